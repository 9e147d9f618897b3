#include "tracequeue/application/capture/divided_capture.hpp"

#include <set>

#include <fmt/core.h>

#include "tracequeue/application/capture/captured_link.hpp"
#include "tracequeue/application/capture/find_media.hpp"
#include "tracequeue/application/capture/find_pages.hpp"
#include "tracequeue/application/capture/segment_size.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

class CaptureDivider {
public:
    CaptureDivider(const Trace& trace, const CaptureLog& log, const CaptureKeys& keys)
        : trace_(trace),
          log_(log),
          keys_(keys),
          sides_(find_sides(log, trace.conversations(), keys.inside)),
          count_(static_cast<std::uint32_t>(log.facts.size())),
          paths_(count_, {Path::none, Path::none}),
          sizes_(count_),
          is_played_(log.packets.size()),
          is_deaf_(count_) {}

    DividedCapture run() && {
        choose_paths();
        for (std::uint32_t number = 1; number < count_; ++number) {
            sizes_[number] = {segment_size_of(log_, {number & 0x7fff'ffffU, 0}),
                              segment_size_of(log_, {number & 0x7fff'ffffU, 1})};
        }
        if (keys_.is_closed_loop && trace_.span() > Time::zero()) {
            record_connections();
        }
        Parties parties = find_parties(log_, trace_.conversations(), sides_);
        if (trace_.is_capture()) {
            find_media(log_, trace_.conversations(), sides_, parties);
        }
        out_.parties = std::make_shared<const Parties>(std::move(parties));
        divide_packets();
        std::ranges::stable_sort(out_.connections, {}, &RecordedConnection::start);
        out_.causes = find_causes(out_.connections, sides_);
        out_.pages = find_pages(out_.connections, sides_);
        for (const Path path : {Path::forward, Path::back}) {
            if (static_cast<std::size_t>(path) < out_.directions.size()) {
                finish_direction(path);
            }
        }
        return std::move(out_);
    }

private:
    [[nodiscard]] bool goes_up(std::uint32_t number, std::uint32_t end) const {
        return sides_.inside_end[number] == end;
    }

    void choose_paths() {
        is_two_way_ =
            !keys_.is_half_duplex && (sides_.has_both_directions ||
                                      (!keys_.inside.empty() && trace_.describe()["left_out"] == Json(0U)));
        std::set<std::array<std::uint32_t, 2>> kept_pairs;
        for (std::uint32_t number = 0; number < count_; ++number) {
            for (const std::uint32_t end : {0U, 1U}) {
                if (log_.facts[number].kept_packets[end] > 0 &&
                    sides_.inside_end[number] != Sides::does_not_cross) {
                    paths_[number][end] = is_two_way_ && goes_up(number, end) ? Path::back : Path::forward;
                    if (keys_.has_return_hops && !is_two_way_) {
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

    /// In a few words, or nothing.
    [[nodiscard]] std::string_view why_not_playable(std::uint32_t number,
                                                    const Turnarounds& turnarounds) const {
        const ConversationFacts& facts = log_.facts[number];
        if (const TrackedConnection* tcp = log_.tcp.find(number); tcp != nullptr && tcp->has_wild_numbers) {
            return "wild sequence numbers";
        }
        if (std::ranges::none_of(log_.packets_of(number), [&](std::uint32_t position) {
                return log_.packets[position].kind <= LoggedPacket::Kind::implied;
            })) {
            return "no data";
        }
        for (const std::size_t end : {0U, 1U}) {
            if (facts.kept_packets[end] > 0 && facts.kept_packets[end] < facts.packets[end]) {
                return "a direction that the filter splits";
            }
        }
        return turnarounds[0] == never || turnarounds[1] == never ? "no round trip" : "";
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

    void record_connections() {
        std::vector<Turnarounds> turnarounds = find_turnarounds(log_, sides_);
        for (std::uint32_t number = 1; number < count_; ++number) {
            const ConversationFacts::Looks looks = log_.facts[number].looks;
            const bool is_connection =
                log_.tcp.find(number) != nullptr || looks == ConversationFacts::Looks::quic;
            is_deaf_[number] = looks == ConversationFacts::Looks::encrypted_tunnel ||
                               (!is_connection && trace_.conversations()[number].protocol == IpPacket::tcp);
            if (!is_connection || paths_[number] == std::array{Path::none, Path::none}) {
                continue;
            }
            if (why_not_playable(number, {}).empty()) {
                assume_round_trip(number, turnarounds[number]);
            }
            if (const std::string_view reason = why_not_playable(number, turnarounds[number]);
                !reason.empty()) {
                ++out_.left_by_reason[reason];
                is_deaf_[number] = true;
                continue;
            }
            RecordedConnection& connection = out_.connections.emplace_back(
                reconstruct(log_, number, turnarounds[number], sizes_[number], is_played_));
            connection.start = on_trace_clock(connection.start);
            for (const Side side : {client, server}) {
                DirectionSetup& direction = connection.setup.from[side];
                direction.path = paths_[number][direction.tag.sender];
                for (const Message& message : connection.script.from[side]) {
                    (direction.path == Path::none ? out_.unlinked_bytes : out_.linked_bytes) += message.bytes;
                }
            }
        }
    }

    /// What the filter refuses may lie a little outside the trace.
    [[nodiscard]] Time on_trace_clock(Time at) const {
        return std::clamp(at - trace_.origin(), Time::zero(), trace_.span());
    }

    /// Each piece of an offloaded segment has the headers again. The key `split` cuts without regard to them.
    void add_pieces(const LoggedPacket& packet, std::uint32_t most, PacketColumns& columns) const {
        const std::uint32_t headers = keys_.split ? 0 : packet.size - packet.payload;
        most = keys_.split.value_or(most);
        std::uint32_t left = packet.size - headers;
        do {
            const std::uint32_t payload = std::min(left, most);
            left -= payload;
            columns.times.push_back(on_trace_clock(packet.at));
            columns.sizes.push_back(headers + payload);
            columns.tags.push_back(packet.tag);
        } while (left > 0);
    }

    void divide_packets() {
        std::array<PacketColumns, 2> whole;
        std::array<PacketColumns, 2> open_loop;
        out_.directions.resize(2);
        for (std::size_t position = 0; position < log_.packets.size(); ++position) {
            const LoggedPacket& packet = log_.packets[position];
            const ConversationTag tag = packet.tag;
            const Path path = paths_[tag.conversation][tag.sender];
            const bool is_reply =
                path == Path::back && !is_two_way_ && packet.kind != LoggedPacket::Kind::implied;
            if (path == Path::none || (!packet.is_kept && !is_reply)) {
                not_crossing_ += packet.is_kept ? 1 : 0;
                continue;
            }
            const auto index = static_cast<std::size_t>(path);
            const bool is_cut = keys_.cuts && packet.payload > sizes_[tag.conversation][tag.sender];
            const std::uint32_t most = is_cut ? sizes_[tag.conversation][tag.sender] : UINT32_MAX;
            cut_ += is_cut ? 1 : 0;
            add_pieces(packet, most, whole[index]);
            if (!is_played_[position] && !out_.connections.empty()) {
                add_pieces(packet, most, open_loop[index]);
            }
            out_.directions[index].deaf_bytes += is_deaf_[tag.conversation] ? packet.size : 0;
        }
        make_directions(whole, open_loop);
    }

    void make_directions(std::array<PacketColumns, 2>& whole, std::array<PacketColumns, 2>& open_loop) {
        if (whole[0].times.empty() && whole[1].times.empty()) {
            throw InputError(
                trace_.name(),
                "none of its packets goes between the inside and the rest; check the networks of inside");
        }
        out_.directions.resize(whole[1].times.empty() ? 1 : 2);
        Trace noted = trace_;
        noted.note(describe());
        for (std::size_t index = 0; index < out_.directions.size(); ++index) {
            DividedCapture::Direction& direction = out_.directions[index];
            const bool is_unchanged = out_.directions.size() == 1 && cut_ + not_crossing_ == 0;
            direction.whole = std::make_shared<const Trace>(
                is_unchanged ? noted : noted.with_packets(std::move(whole[index])));
            direction.open_loop =
                out_.connections.empty()
                    ? direction.whole
                    : std::make_shared<const Trace>(noted.with_packets(std::move(open_loop[index])));
        }
    }

    [[nodiscard]] std::string describe() const {
        const std::vector<Parties::Host>& hosts = out_.parties->hosts;
        std::string words = is_two_way_ && out_.directions.size() == 2
                                ? fmt::format("sides: down is toward {}{}, {}", hosts.front().address,
                                              hosts.size() > 2 ? " and others" : "", sides_.rule)
                            : keys_.is_half_duplex ? "sides: both directions share one queue"
                                                   : "sides: all packets are taken for one direction";
        const auto add = [&](std::uint64_t count, std::string_view noun, std::string_view what) {
            words += count > 0 ? "; " + fmt::format(fmt::runtime(what), count_of(count, noun)) : "";
        };
        add(not_crossing_, "packet", "set aside {} within one side");
        add(cut_, "offloaded segment", "cut {} into packets");
        add(assumed_, "connection", "assumed a round trip of 30 ms for {}");
        return words + (keys_.is_closed_loop && out_.connections.empty()
                            ? "; no connection can be played again, so all is sent as captured"
                            : "");
    }

    void finish_direction(Path path) {
        const auto index = static_cast<std::size_t>(path);
        DividedCapture::Direction& direction = out_.directions[index];
        std::optional<CapturedLink> link;
        if (keys_.captured_on) {
            link.emplace(*direction.whole, (*keys_.captured_on)[index]);
        } else if (2 * direction.open_loop->bytes() < direction.whole->bytes()) {
            direction.ceiling = ceiling_of(*direction.whole);
        }
        for (RecordedConnection& connection : out_.connections) {
            const auto& [out, back] = connection.setup.from;
            direction.connections += out.path == path || back.path == path ? 1U : 0U;
            for (const Side side : {client, server}) {
                if (link && connection.setup.from[side].path == path) {
                    link->lift_ceiling(connection, side);
                }
            }
            for (const Transfer& transfer : connection.script.transfers) {
                direction.transfer_bytes +=
                    (transfer.is_answer ? back : out).path == path ? transfer.bytes : 0;
            }
        }
    }

    const Trace& trace_;
    const CaptureLog& log_;
    const CaptureKeys& keys_;
    Sides sides_;
    std::uint32_t count_;
    bool is_two_way_ = false;
    std::vector<std::array<Path, 2>> paths_;  ///< These two are by conversation and end.
    std::vector<std::array<std::uint32_t, 2>> sizes_;
    std::vector<bool> is_played_;  ///< By packet.
    std::vector<bool> is_deaf_;    ///< By conversation.
    std::uint64_t not_crossing_ = 0;
    std::uint64_t cut_ = 0;
    std::uint64_t assumed_ = 0;
    DividedCapture out_;
};

}  // namespace

DividedCapture divide_capture(const Trace& trace, const CaptureLog& log, const CaptureKeys& keys) {
    return CaptureDivider(trace, log, keys).run();
}

}  // namespace tracequeue
