#include "tracequeue/transport/connection.hpp"

#include <map>

#include <gtest/gtest.h>

#include "support/property.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// Two endpoints, 10 ms apart each way, with whatever loss `loses` decides.
class Wire {
public:
    Wire(const Script& script, const TcpSettings& given, std::function<bool(Side, const Segment&)> loses)
        : settings_(given),
          connection(Time{}, script, settings_, Random(1), record, ignored_, {}),
          loses_(std::move(loses)) {}

    /// Returns whether the connection closed. Checks that each application has exactly the bytes up to the
    /// first that has not arrived.
    bool run(Time limit = 1000h) {
        while (now < limit) {
            for (const Side side : {client, server}) {
                for (Segment segment; connection.next_segment(side, now, segment);) {
                    sent[side].push_back(segment);
                    if (!loses_(side, segment)) {
                        flying_.emplace(now + 10ms + extra_delay(now), std::pair(peer_of(side), segment));
                    }
                }
            }
            const Time arrives = flying_.empty() ? never : flying_.begin()->first;
            const Time next = std::min({arrives, connection.wake_time(client), connection.wake_time(server)});
            if (next == never) {
                break;
            }
            if ((now = next) == arrives) {
                deliver(flying_.begin()->second.first, flying_.begin()->second.second);
                flying_.erase(flying_.begin());
            }
        }
        return connection.is_closed();
    }

    [[nodiscard]] double completion_ms() const {
        double sum = 0;
        for (const LogHistogram& times : record.completion_by_size) {
            sum += times.total().sum;
        }
        return sum / 1e6;
    }

private:
    TcpSettings settings_;
    TcpRecord ignored_;

public:
    TcpRecord record;
    Connection connection;
    Time now{};
    std::array<std::vector<Segment>, 2> sent;
    std::function<Time(Time)> extra_delay = [](Time) { return Time{}; };
    std::function<bool(const Segment&)> marks = [](const Segment&) { return false; };

private:
    void deliver(Side side, const Segment& segment) {
        const bool is_heard = segment.syn() || !arrived_[side].empty();
        connection.receive(side, now, segment, marks(segment));
        const std::uint64_t first = std::max<std::uint64_t>(segment.sequence.begin, 1) - 1;
        if (is_heard && !segment.sequence.empty()) {
            arrived_[side].resize(std::max(arrived_[side].size(), first + segment.payload() + 1));
            std::fill_n(arrived_[side].begin() + static_cast<std::ptrdiff_t>(first), segment.payload(), 1);
        }
        while (in_order_[side] < arrived_[side].size() && arrived_[side][in_order_[side]] != 0) {
            ++in_order_[side];
        }
        EXPECT_EQ(connection.bytes_received(side), in_order_[side]);
    }

    std::function<bool(Side, const Segment&)> loses_;
    std::multimap<Time, std::pair<Side, Segment>> flying_;
    std::array<std::vector<char>, 2> arrived_;
    std::array<std::uint64_t, 2> in_order_{};
};

Script download(std::uint64_t segments) {
    const std::uint64_t bytes = segments * Script::usual_mss;
    Script script;
    script.from[client].messages = {{.bytes = 100, .begins = Transfer{bytes, server, bytes}}};
    script.from[server] = {{{bytes, 100}}, true};
    return script;
}

TcpSettings with(std::string_view name) {
    return {&*std::ranges::find(congestion_kinds(), name, &CongestionKind::name)};
}

/// Loses the first transmission of some of the server's segments, counted from 0.
std::function<bool(Side, const Segment&)> losing(const std::vector<std::uint64_t>& numbers) {
    return [numbers](Side side, const Segment& segment) {
        return side == server && segment.payload() > 0 && !segment.is_retransmission &&
               std::ranges::count(numbers, segment.sequence.begin / Script::usual_mss) > 0;
    };
}

TEST(Connection, DeliversEachByteOnceAndInOrderUnderAnyLoss) {
    test::expect_property([](std::uint64_t seed) {
        Random random(seed);
        Script script;
        std::array<std::uint64_t, 2> bytes{};
        for (int i = 0; i < 6; ++i) {
            const auto side = static_cast<Side>(random() % 2);
            const Message message{1 + random() % 20'000, random() % (bytes[peer_of(side)] + 1),
                                  static_cast<Message::After>(random() % 3),
                                  from_seconds(random.uniform() * random.uniform())};
            script.from[side].messages.push_back(message);
            script.from[side].mss = 200 + static_cast<std::uint32_t>(random() % 1300);
            script.from[side].window = 1000 + random() % 30'000;
            bytes[side] += message.bytes;
        }
        script.closes = random() % 2 == 0;
        const double loss = 0.6 * random.uniform() * random.uniform();
        const double stays_bad = 0.9 * random.uniform();
        bool is_bad = false;
        Wire wire(
            script, {&congestion_kinds()[random() % congestion_kinds().size()], true, random() % 2 == 0},
            [&](Side, const Segment&) { return is_bad = random.uniform() < (is_bad ? stays_bad : loss); });
        wire.marks = [&](const Segment&) { return random() % 20 == 0; };
        RC_ASSERT(wire.run());
        RC_ASSERT(wire.connection.bytes_received(server) == bytes[client]);
        RC_ASSERT(wire.connection.bytes_received(client) == bytes[server]);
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

TEST(Connection, SackRepairsSeveralLossesInOneRoundTripAndHalvesOnce) {
    Wire wire(download(30), with("reno"), losing({12, 14, 20}));
    EXPECT_TRUE(wire.run());
    EXPECT_EQ(wire.record.retransmitted, 3U);
    EXPECT_EQ(wire.record.timeouts, 0U);
    EXPECT_DOUBLE_EQ(wire.completion_ms(), 80);
    EXPECT_EQ(wire.connection.window_bytes(server), 11 * Script::usual_mss);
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
    Script script = download(50);
    script.from[server].window = 4 * Script::usual_mss + 1;
    Wire wire(script, with("cubic"), losing({}));
    EXPECT_TRUE(wire.run());
    EXPECT_DOUBLE_EQ(wire.completion_ms(), 20 + 20 * 13);
}

TEST(Connection, AMarkReducesTheWindowWithoutARetransmission) {
    Wire wire(download(100), with("reno"), losing({}));
    wire.marks = [](const Segment& segment) { return segment.sequence.begin == 1 + 9 * Script::usual_mss; };
    EXPECT_TRUE(wire.run());
    EXPECT_EQ(wire.record.retransmitted, 0U);
    EXPECT_LT(wire.connection.window_bytes(server), 20 * Script::usual_mss);
}

TEST(Connection, AcksAreDelayedAfterTheFirstSixteen) {
    Wire wire(download(116), with("reno"), losing({}));
    EXPECT_TRUE(wire.run());
    // With the SYN, the request and the FIN.
    EXPECT_NEAR(static_cast<double>(wire.sent[client].size()), 16 + 50 + 3, 1);
}

}  // namespace
}  // namespace tracequeue
