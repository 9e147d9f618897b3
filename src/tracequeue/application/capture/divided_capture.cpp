#include "tracequeue/application/capture/divided_capture.hpp"

#include <numeric>
#include <set>

#include <fmt/core.h>

#include "tracequeue/application/capture/captured_link.hpp"
#include "tracequeue/application/capture/find_media.hpp"
#include "tracequeue/application/capture/find_pages.hpp"
#include "tracequeue/application/capture/packet_paths.hpp"
#include "tracequeue/application/capture/segment_size.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

class CaptureDivider {
public:
    CaptureDivider(const Trace& trace, const std::shared_ptr<const CaptureLog>& log, const CaptureKeys& keys)
        : trace_(trace),
          log_(*log),
          keys_(keys),
          sides_(find_sides(log_, trace.conversations(), keys.inside)),
          count_(static_cast<std::uint32_t>(log_.facts.size())),
          packets_(std::make_shared<PacketPaths>(
              PacketPaths{log, trace.origin(), trace.span(), keys.cuts, keys.split})),
          paths_(packets_->paths),
          is_deaf_(count_) {
        paths_.assign(count_, {Path::none, Path::none});
        packets_->segment_sizes.assign(count_, {UINT16_MAX, UINT16_MAX});
        packets_->is_played.resize(log_.positions());
        out_.directions.resize(2);
    }

    DividedCapture run() && {
        choose_paths();
        Parties parties = find_parties(log_, trace_.conversations(), sides_);
        if (trace_.is_capture()) {
            take_conversations(parties);
        }
        out_.parties = std::make_shared<const Parties>(std::move(parties));
        out_.connections.sort_by_start();
        link_connections();
        divide_packets();
        if (keys_.captured_on && !out_.connections.empty()) {
            lift_ceilings(*keys_.captured_on);
        }
        return std::move(out_);
    }

private:
    [[nodiscard]] bool goes_up(std::uint32_t number, std::uint32_t end) const {
        return sides_.inside_end[number] == end;
    }

    void choose_paths() {
        packets_->is_two_way =
            !keys_.is_half_duplex && (sides_.has_both_directions ||
                                      (!keys_.inside.empty() && trace_.describe()["left_out"] == Json(0U)));
        std::set<std::array<std::uint32_t, 2>> kept_pairs;
        for (std::uint32_t number = 0; number < count_; ++number) {
            for (const std::uint32_t end : {0U, 1U}) {
                if (log_.facts[number].kept_packets[end] > 0 &&
                    sides_.inside_end[number] != Sides::does_not_cross) {
                    paths_[number][end] =
                        packets_->is_two_way && goes_up(number, end) ? Path::back : Path::forward;
                    if (keys_.has_return_hops && !packets_->is_two_way) {
                        kept_pairs.insert({sides_.hosts[number][end], sides_.hosts[number][1 - end]});
                    }
                }
            }
        }
        choose_replies(kept_pairs);
    }

    /// Behind a filter for one direction, the return hops carry the replies.
    void choose_replies(const std::set<std::array<std::uint32_t, 2>>& kept_pairs) {
        for (std::uint32_t number = 1; number < count_ && !kept_pairs.empty(); ++number) {
            for (const std::uint32_t end : {0U, 1U}) {
                const bool is_reply =
                    log_.facts[number].packets[1 - end] > 0
                        ? paths_[number][1 - end] == Path::forward
                        : kept_pairs.contains({sides_.hosts[number][1 - end], sides_.hosts[number][end]});
                paths_[number][end] =
                    paths_[number][end] == Path::none && is_reply ? Path::back : paths_[number][end];
            }
        }
    }

    /// In a few words, or nothing. It does not judge the round trip.
    [[nodiscard]] std::string_view why_not_playable(std::uint32_t number, PacketSpan packets) const {
        const ConversationFacts& facts = log_.facts[number];
        if (const TcpFacts* tcp = log_.tcp.find(number); tcp != nullptr && tcp->has_wild_numbers) {
            return "wild sequence numbers";
        }
        if (std::ranges::none_of(packets, [](const LoggedPacket& packet) {
                return packet.kind <= LoggedPacket::Kind::implied;
            })) {
            return "no data";
        }
        for (const std::size_t end : {0U, 1U}) {
            if (facts.kept_packets[end] > 0 && facts.kept_packets[end] < facts.packets[end]) {
                return "a direction that the filter splits";
            }
        }
        return "";
    }

    /// Gives the ends that show no turnaround the rest of an assumed round trip.
    void assume_round_trip(std::uint32_t number, Turnarounds& turnarounds) {
        constexpr Time usual_rtt = std::chrono::milliseconds{30};
        const bool is_seen_both_ways = log_.facts[number].packets[0] > 0 && log_.facts[number].packets[1] > 0;
        if (std::ranges::count(turnarounds, never) > 0 && (keys_.rtt || is_seen_both_ways)) {
            const std::size_t far =
                turnarounds[0] != never || (turnarounds[1] == never && goes_up(number, 0)) ? 1 : 0;
            turnarounds[1 - far] = turnarounds[1 - far] == never ? Time::zero() : turnarounds[1 - far];
            turnarounds[far] = std::max(keys_.rtt.value_or(usual_rtt) - turnarounds[1 - far], Time::zero());
            assumed_ += keys_.rtt ? 0U : 1U;
        }
        // An answer must come after what it answers, even on a coarse clock.
        turnarounds[0] = turnarounds == Turnarounds{} ? std::chrono::microseconds{1} : turnarounds[0];
    }

    [[nodiscard]] bool crosses(std::uint32_t number) const {
        return paths_[number] != std::array{Path::none, Path::none};
    }

    [[nodiscard]] bool is_connection(std::uint32_t number) const {
        return log_.tcp.find(number) != nullptr || log_.facts[number].looks == ConversationFacts::Looks::quic;
    }

    /// Its packets are all sent as captured, so they need not be gathered.
    void take_flood(std::uint32_t number) {
        const Conversation& flood = trace_.conversations()[number];
        if (keys_.is_closed_loop && flood.protocol == IpPacket::tcp && crosses(number)) {
            out_.left_by_reason["no data"] += log_.summed_in(flood, number);
            is_deaf_[number] = true;
        }
    }

    void take_conversations(Parties& parties) {
        MediaFinder media(log_, trace_.conversations(), sides_);
        Reconstructor reconstructor(log_, packets_->is_played);
        std::optional<TurnaroundFinder> turnarounds;
        if (keys_.is_closed_loop && trace_.span() > Time::zero()) {
            turnarounds.emplace(log_, sides_);
            out_.connections.reserve(keys_.records_connections ? count_ : 0);
        }
        const auto most_at_once = [&](std::uint32_t number) -> std::size_t {
            if (trace_.conversations()[number].summed > 0) {
                take_flood(number);
                return 0;
            }
            // Only a connection must be seen whole.
            constexpr std::size_t part = 4096;
            return is_connection(number) ? SIZE_MAX : part;
        };
        log_.for_each_conversation(most_at_once, [&](std::uint32_t number, PacketSpan packets) {
            for (const std::uint32_t end : {0U, 1U}) {
                std::uint16_t& size = packets_->segment_sizes[number][end];
                const std::uint16_t own = segment_size_of(log_, {number & 0x7fff'ffffU, end & 1U}, packets);
                size = size == UINT16_MAX ? own : std::max(size, own);
            }
            media.add(number, packets);
            const auto own = turnarounds ? judge(number, packets, turnarounds->of(number)) : std::nullopt;
            if (own && keys_.records_connections) {
                record(reconstructor.run(packets, *own, packets_->segment_sizes[number]));
            } else if (own) {
                for (const LoggedPacket& packet : packets) {
                    packets_->is_played[packet.position] = true;
                }
            }
        });
        media.add_to(parties);
    }

    /// The turnarounds of a conversation that can be played. The others are counted.
    std::optional<Turnarounds> judge(std::uint32_t number, PacketSpan packets, Turnarounds turnarounds) {
        const ConversationFacts::Looks looks = log_.facts[number].looks;
        is_deaf_[number] =
            looks == ConversationFacts::Looks::encrypted_tunnel ||
            (!is_connection(number) && trace_.conversations()[number].protocol == IpPacket::tcp);
        if (!is_connection(number) || !crosses(number)) {
            return std::nullopt;
        }
        std::string_view reason = why_not_playable(number, packets);
        if (reason.empty()) {
            assume_round_trip(number, turnarounds);
            reason = std::ranges::count(turnarounds, never) > 0 ? "no round trip" : "";
        }
        if (reason.empty()) {
            return turnarounds;
        }
        ++out_.left_by_reason[reason];
        is_deaf_[number] = true;
        return std::nullopt;
    }

    void record(RecordedConnection& connection) {
        connection.start = packets_->on_trace_clock(connection.start);
        for (const Side side : {client, server}) {
            DirectionSetup& direction = connection.setup.from[side];
            direction.path = paths_[connection.conversation][direction.tag.sender];
            for (const Message& message : connection.script.from[side]) {
                (direction.path == Path::none ? out_.unlinked_bytes : out_.linked_bytes) += message.bytes;
            }
        }
        const auto& [out, back] = connection.setup.from;
        for (const Path path : {Path::forward, Path::back}) {
            DividedCapture::Direction& direction = out_.directions[static_cast<std::size_t>(path)];
            direction.connections += out.path == path || back.path == path ? 1U : 0U;
            for (const Transfer& transfer : connection.script.transfers) {
                direction.transfer_bytes +=
                    (transfer.is_answer ? back : out).path == path ? transfer.bytes : 0;
            }
        }
        out_.connections.add(connection);
    }

    /// Finds causes and pages, one client at a time.
    void link_connections() {
        const auto client_of = [&](std::uint32_t index) {
            const std::uint32_t number = out_.connections.entries()[index].conversation;
            return sides_.hosts[number][log_.facts[number].client.value_or(0)];
        };
        // A counting sort, after which each host's entry is the start of its connections.
        std::vector<std::uint32_t> starts(sides_.host_count + 1);
        std::vector<std::uint32_t> by_client(out_.connections.size());
        for (std::uint32_t index = 0; index < by_client.size(); ++index) {
            ++starts[client_of(index)];
        }
        std::partial_sum(starts.begin(), starts.end(), starts.begin());
        for (auto index = static_cast<std::uint32_t>(by_client.size()); index-- > 0;) {
            by_client[--starts[client_of(index)]] = index;
        }
        for (std::size_t host = 0; host < sides_.host_count; ++host) {
            const auto own = std::span(by_client).subspan(starts[host], starts[host + 1] - starts[host]);
            if (own.size() > 1 && find_causes(out_.connections, own, out_.causes)) {
                find_pages(out_.connections, own, out_.pages);
            }
        }
    }

    /// What one direction carries.
    struct Carried {
        void add(Time time, std::uint32_t size, bool is_played) {
            ceiling.add(time, size);
            whole = {whole.packets + 1, whole.bytes + size, std::max(whole.largest, size)};
            if (!is_played) {
                open_loop = {open_loop.packets + 1, open_loop.bytes + size,
                             std::max(open_loop.largest, size)};
            }
        }

        PacketTotals whole;
        PacketTotals open_loop;
        CeilingFinder ceiling;
    };

    void divide_packets() {
        std::array<Carried, 2> carried;
        const PacketPaths& packets = *packets_;
        log_.for_each_packet([&](const LoggedPacket& packet) {
            const Path path = packets.path_of(packet);
            if (path == Path::none) {
                not_crossing_ += packet.is_kept ? 1 : 0;
                return;
            }
            const auto index = static_cast<std::size_t>(path);
            cut_ += packets.is_cut(packet) ? 1U : 0U;
            packets.for_each_piece(packet, [&](std::uint32_t size) {
                carried[index].add(packets.on_trace_clock(packet.at), size,
                                   packets.is_played[packet.position]);
            });
            out_.directions[index].deaf_bytes += is_deaf_[packet.tag.conversation] ? packet.size : 0;
        });
        if (carried[0].whole.packets + carried[1].whole.packets == 0) {
            throw InputError(
                trace_.name(),
                "none of its packets goes between the inside and the rest; check the networks of inside");
        }
        out_.directions.resize(carried[1].whole.packets == 0 ? 1 : 2);
        Trace noted = trace_;
        noted.note(describe());
        for (std::size_t index = 0; index < out_.directions.size(); ++index) {
            make_direction(static_cast<Path>(index), noted, std::move(carried[index]));
        }
    }

    void make_direction(Path path, const Trace& noted, Carried carried) {
        const auto part = [&](bool only_open_loop, PacketTotals totals) {
            return std::make_shared<const Trace>(noted.with_packets(totals, [=, packets = packets_] {
                return packets->packets_of(path, only_open_loop, totals);
            }));
        };
        DividedCapture::Direction& direction = out_.directions[static_cast<std::size_t>(path)];
        const bool is_unchanged = out_.directions.size() == 1 && cut_ + not_crossing_ == 0;
        direction.whole = is_unchanged ? std::make_shared<const Trace>(noted) : part(false, carried.whole);
        direction.open_loop = out_.connections.empty() ? direction.whole : part(true, carried.open_loop);
        direction.reacting_bytes = carried.whole.bytes - carried.open_loop.bytes;
        if (!keys_.captured_on && 2 * direction.open_loop->bytes() < direction.whole->bytes()) {
            direction.ceiling = std::move(carried.ceiling).ceiling_of(*direction.whole);
        }
    }

    [[nodiscard]] std::string describe() const {
        const std::vector<Parties::Host>& hosts = out_.parties->hosts;
        std::string words = packets_->is_two_way && out_.directions.size() == 2
                                ? fmt::format("sides: down is toward {}{}, {}", hosts.front().address,
                                              hosts.size() > 2 ? " and others" : "", sides_.rule)
                            : keys_.is_half_duplex ? "sides: both directions share one queue"
                                                   : "sides: all packets are taken for one direction";
        const auto add = [&](std::uint64_t count, std::string_view noun, std::string_view what) {
            words += count > 0 ? "; " + fmt::format(fmt::runtime(what), count_of(count, noun)) : "";
        };
        add(not_crossing_, "packet", "set aside {} within one side");
        add(cut_, "offloaded segment", "cut {} into packets");
        add(keys_.records_connections ? assumed_ : 0, "connection", "assumed a round trip of 30 ms for {}");
        words += log_.describe_floods();
        return words + (keys_.is_closed_loop && keys_.records_connections && out_.connections.empty()
                            ? "; no connection can be played again, so all is sent as captured"
                            : "");
    }

    void lift_ceilings(const std::array<BitRate, 2>& rates) {
        RecordedConnection connection;
        for (std::size_t way = 0; way < out_.directions.size(); ++way) {
            const CapturedLink link(*out_.directions[way].whole, rates[way]);
            for (std::size_t index = 0; index < out_.connections.size(); ++index) {
                out_.connections.read(index, connection);
                for (const Side side : {client, server}) {
                    if (connection.setup.from[side].path == static_cast<Path>(way)) {
                        link.lift_ceiling(connection, side);
                    }
                }
                out_.connections.replace(index, connection);
            }
        }
    }

    const Trace& trace_;
    const CaptureLog& log_;
    const CaptureKeys& keys_;
    Sides sides_;
    std::uint32_t count_;
    std::shared_ptr<PacketPaths> packets_;
    std::vector<std::array<Path, 2>>& paths_;
    std::vector<bool> is_deaf_;  ///< By conversation.
    std::uint64_t not_crossing_ = 0;
    std::uint64_t cut_ = 0;
    std::uint64_t assumed_ = 0;
    DividedCapture out_;
};

}  // namespace

DividedCapture divide_capture(const Trace& trace, const std::shared_ptr<const CaptureLog>& log,
                              const CaptureKeys& keys) {
    return CaptureDivider(trace, log, keys).run();
}

}  // namespace tracequeue
