#include <map>

#include <gtest/gtest.h>

#include "support/property.hpp"
#include "tracequeue/application/script.hpp"
#include "tracequeue/transport/quic/quic.hpp"
#include "tracequeue/transport/tcp/tcp.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

struct Plan {
    ConnectionSetup setup{make_tcp};
    Script script{};
};

/// Two ends, 10 ms apart each way, with whatever loss `loses` decides.
class Wire {
public:
    Wire(const Plan& plan, const TransportSettings& given, std::function<bool(Side, const Segment&)> loses)
        : settings_(given),
          ends{plan.setup.make(plan.setup, client, settings_, Random(1).fork(client), ignored_),
               plan.setup.make(plan.setup, server, settings_, Random(1).fork(server), record)},
          application_(scripted({}, plan.setup, std::make_shared<Script>(plan.script)).application),
          loses_(std::move(loses)),
          is_quic_(plan.setup.make == make_quic) {}

    /// Returns whether the connection closed. Checks that each application has exactly the bytes up to the
    /// first that has not arrived.
    bool run(Time limit = 1000h) {
        while (now < limit) {
            Time next = never;
            for (const Side side : {client, server}) {
                next = std::min(next, application_->run(side, now, *ends[side]));
                for (TransportPacket packet{}; ends[side]->next_packet(now, packet);) {
                    sent[side].push_back(packet.segment);
                    if (!loses_(side, packet.segment)) {
                        flying_.emplace(now + 10ms + extra_delay(now),
                                        std::pair(peer_of(side), packet.segment));
                    }
                }
                next = std::min(next, ends[side]->wake_time());
            }
            const Time arrives = flying_.empty() ? never : flying_.begin()->first;
            next = std::min(next, arrives);
            if (next == never) {
                return application_->is_finished();
            }
            if ((now = next) == arrives) {
                deliver(flying_.begin()->second.first, flying_.begin()->second.second);
                flying_.erase(flying_.begin());
            }
        }
        return false;
    }

    [[nodiscard]] double completion_ms() const {
        double sum = 0;
        for (const TransferRecord& transfer : finished_) {
            sum += to_ns(transfer.ended - transfer.began);
        }
        return sum / 1e6;
    }

private:
    TransportSettings settings_;
    TransportRecord ignored_;

public:
    TransportRecord record;
    std::array<std::unique_ptr<Transport>, 2> ends;
    std::array<std::uint64_t, 2> bytes_received{};
    Time now{};
    std::array<std::vector<Segment>, 2> sent;
    std::function<Time(Time)> extra_delay = [](Time) { return Time{}; };
    std::function<bool(const Segment&)> marks = [](const Segment&) { return false; };

private:
    void deliver(Side side, const Segment& segment) {
        const bool is_heard = is_quic_ || segment.syn() || !arrived_[side].empty();
        const std::uint64_t bytes =
            ends[side]->receive(now, {0, marks(segment) ? Ecn::congestion_experienced : Ecn::ect0, segment});
        application_->on_delivery(side, now, bytes, finished_);
        bytes_received[side] += bytes;
        const std::uint64_t first = std::max<std::uint64_t>(segment.sequence.begin, 1) - 1;
        if (is_heard && !segment.sequence.empty()) {
            arrived_[side].resize(std::max(arrived_[side].size(), first + segment.payload() + 1));
            std::fill_n(arrived_[side].begin() + static_cast<std::ptrdiff_t>(first), segment.payload(), 1);
        }
        while (in_order_[side] < arrived_[side].size() && arrived_[side][in_order_[side]] != 0) {
            ++in_order_[side];
        }
        EXPECT_EQ(bytes_received[side], in_order_[side]);
    }

    std::unique_ptr<Application> application_;
    std::vector<TransferRecord> finished_;
    std::function<bool(Side, const Segment&)> loses_;
    bool is_quic_;
    std::multimap<Time, std::pair<Side, Segment>> flying_;
    std::array<std::vector<char>, 2> arrived_;
    std::array<std::uint64_t, 2> in_order_{};
};

Plan download(std::uint64_t segments) {
    const std::uint64_t bytes = segments * DirectionSetup::usual_mss;
    Plan plan;
    plan.script.from[client] = {{100}};
    plan.script.transfers = {{bytes, {100, bytes}}};
    plan.script.opens_with_transfer = true;
    plan.script.from[server] = {{bytes, 100}};
    return plan;
}

TransportSettings with(std::string_view name) {
    return {&*std::ranges::find(congestion_kinds(), name, &CongestionKind::name)};
}

/// Loses the first transmission of some of the server's segments, counted from 0.
std::function<bool(Side, const Segment&)> losing(const std::vector<std::uint64_t>& numbers) {
    return [numbers](Side side, const Segment& segment) {
        return side == server && segment.payload() > 0 && !segment.is_retransmission &&
               std::ranges::count(numbers, segment.sequence.begin / DirectionSetup::usual_mss) > 0;
    };
}

TEST(Connection, DeliversEachByteOnceAndInOrderUnderAnyLoss) {
    test::expect_property([](std::uint64_t seed) {
        Random random(seed);
        Plan plan{{random() % 2 == 0 ? make_tcp : make_quic}};
        std::array<std::uint64_t, 2> bytes{};
        for (int i = 0; i < 6; ++i) {
            const auto side = static_cast<Side>(random() % 2);
            Message message{1 + random() % 20'000, random() % (bytes[peer_of(side)] + 1),
                            from_seconds(random.uniform() * random.uniform())};
            message.pace = {static_cast<std::uint32_t>(random() % 2 * (random() % 50'000)),
                            random() % 2 == 0};
            plan.script.from[side].push_back(message);
            plan.setup.from[side].mss = 200 + static_cast<std::uint32_t>(random() % 1300);
            plan.setup.from[side].window = 1000 + random() % 30'000;
            bytes[side] += message.bytes;
        }
        plan.script.closes = random() % 2 == 0;
        const double loss = 0.6 * random.uniform() * random.uniform();
        const double stays_bad = 0.9 * random.uniform();
        bool is_bad = false;
        Wire wire(
            plan, {&congestion_kinds()[random() % congestion_kinds().size()], true, random() % 2 == 0},
            [&](Side, const Segment&) { return is_bad = random.uniform() < (is_bad ? stays_bad : loss); });
        wire.marks = [&](const Segment&) { return random() % 20 == 0; };
        RC_ASSERT(wire.run());
        RC_ASSERT(wire.bytes_received[server] == bytes[client]);
        RC_ASSERT(wire.bytes_received[client] == bytes[server]);
    });
}

TEST(Connection, SlowStartDoublesFromTenSegments) {
    // One round trip is the handshake's.
    for (const auto& [segments, round_trips] :
         std::map<std::uint64_t, double>{{1, 2}, {10, 2}, {11, 3}, {30, 3}, {31, 4}, {70, 4}, {71, 5}}) {
        Wire wire(download(segments), with("reno"), losing({}));
        EXPECT_TRUE(wire.run());
        EXPECT_DOUBLE_EQ(wire.completion_ms(), 20 * round_trips) << segments;
    }
}

Plan quic_download(std::uint64_t packets) {
    Plan plan = download(packets);
    plan.setup.make = make_quic;
    return plan;
}

TEST(Connection, QuicProbesAfterASecondAndThenTwiceAsLate) {
    // RFC 9002, section 6.2: with no sample the round trip is 333 ms, its variation half of that, and an ACK
    // may be 25 ms late.
    int to_lose = 2;
    Wire wire(quic_download(1), with("reno"),
              [&](Side side, const Segment&) { return side == client && to_lose-- > 0; });
    EXPECT_TRUE(wire.run());
    EXPECT_DOUBLE_EQ(wire.completion_ms(), 3 * (333 + 2 * 333 + 25) + 20);
}

TEST(Connection, QuicPacesAndHalvesOnceForTheLossesOfOneFlight) {
    Wire whole(quic_download(100), with("reno"), losing({}));
    Wire lossy(quic_download(100), with("reno"), losing({12, 14, 17}));
    EXPECT_TRUE(whole.run());
    EXPECT_FALSE(lossy.run(85ms));
    EXPECT_EQ(lossy.record.retransmitted, 3U);
    EXPECT_EQ(lossy.record.timeouts, 0U);
    // The second flight leaves in pairs over the round trip, though all the ACKs of the first come at once.
    EXPECT_GT(whole.sent[server][29].sent - whole.sent[server][10].sent, 5ms);
    EXPECT_NEAR(lossy.ends[server]->window_bytes() / DirectionSetup::usual_mss, 12, 3);
}

TEST(Connection, SackRepairsSeveralLossesInOneRoundTripAndHalvesOnce) {
    Wire wire(download(30), with("reno"), losing({12, 14, 20}));
    EXPECT_TRUE(wire.run());
    EXPECT_EQ(wire.record.retransmitted, 3U);
    EXPECT_EQ(wire.record.timeouts, 0U);
    EXPECT_DOUBLE_EQ(wire.completion_ms(), 80);
    EXPECT_EQ(wire.ends[server]->window_bytes(), 11 * DirectionSetup::usual_mss);
}

TEST(Connection, AProbeRepairsALostTailWithoutATimeout) {
    Wire wire(download(10), with("cubic"), losing({7, 8, 9}));
    EXPECT_TRUE(wire.run());
    EXPECT_EQ(wire.record.timeouts, 0U);
    EXPECT_EQ(wire.record.retransmitted, 3U);
    // The last ACK comes at 50 ms, the probe goes two round trips and 2 ms later, and its SACK shows the
    // rest.
    // PRR then sends one segment for each that is delivered.
    EXPECT_DOUBLE_EQ(wire.completion_ms(), 50 + 42 + 20 + 20 + 10);
}

TEST(Connection, TimeoutsDoubleFromASecond) {
    Wire wire(download(1), with("cubic"), [](Side, const Segment&) { return true; });
    EXPECT_FALSE(wire.run(20s));
    std::vector<Time> times;
    std::ranges::transform(wire.sent[client], std::back_inserter(times), &Segment::sent);
    EXPECT_EQ(times, (std::vector<Time>{0s, 1s, 3s, 7s, 15s}));
}

TEST(Connection, ATimeoutThatCameTooEarlyIsUndone) {
    Wire wire(download(300), with("reno"), losing({}));
    wire.extra_delay = [](Time now) { return now >= 60ms && now < 560ms ? 560ms - now : Time{}; };
    EXPECT_TRUE(wire.run());
    EXPECT_EQ(wire.record.timeouts, 1U);
    EXPECT_EQ(wire.record.retransmitted, 1U);
    EXPECT_LT(wire.completion_ms(), 680);
}

TEST(Connection, TheReceiversWindowBoundsTheFlight) {
    Plan plan = download(50);
    plan.setup.from[server].window = 4 * DirectionSetup::usual_mss + 1;
    Wire wire(plan, with("cubic"), losing({}));
    EXPECT_TRUE(wire.run());
    EXPECT_DOUBLE_EQ(wire.completion_ms(), 20 + 20 * 13);
}

TEST(Connection, AMarkReducesTheWindowWithoutARetransmission) {
    Wire wire(download(100), with("reno"), losing({}));
    wire.marks = [](const Segment& segment) {
        return segment.sequence.begin == 1 + 9 * DirectionSetup::usual_mss;
    };
    EXPECT_TRUE(wire.run());
    EXPECT_EQ(wire.record.retransmitted, 0U);
    EXPECT_LT(wire.ends[server]->window_bytes(), 20 * DirectionSetup::usual_mss);
}

TEST(Connection, AcksAreDelayedAfterTheFirstSixteen) {
    Wire wire(download(116), with("reno"), losing({}));
    EXPECT_TRUE(wire.run());
    // With the SYN, the request and the FIN.
    EXPECT_NEAR(static_cast<double>(wire.sent[client].size()), 16 + 50 + 3, 1);
}

}  // namespace
}  // namespace tracequeue
