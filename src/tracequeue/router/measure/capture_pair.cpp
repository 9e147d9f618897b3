#include "tracequeue/router/measure/capture_pair.hpp"

#include <future>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

/// At once, since one program may be writing to two pipes.
std::array<CaptureSide, 2> read_sides(const std::array<std::string, 2>& paths, const ReadOptions& options) {
    if (paths[0] == paths[1]) {
        throw InputError(
            paths[0],
            "it is given for both sides; give one capture from before the router and one from behind it");
    }
    std::future<CaptureSide> second =
        std::async(std::launch::async, [&] { return read_side(paths[1], options); });
    return {read_side(paths[0], options), second.get()};
}

bool is_before(std::uint32_t sequence, std::uint32_t other) {
    return static_cast<std::int32_t>(sequence - other) < 0;
}

}  // namespace

/// A packet of either capture or of both, with the first one's number for its flow.
struct CapturePair::Seen {
    const Pairing& pairing;
    const HostRoute& route;
    bool is_second_only;

    /// Whether it is in the capture before the router, as it travels, and not in the one behind.
    [[nodiscard]] bool has_vanished() const {
        return !pairing.is_matched() && route.heading == (is_second_only ? Heading::back : Heading::forward);
    }
};

CapturePair::CapturePair(const std::array<std::string, 2>& paths, const ReadOptions& options, Clocks mode)
    : sides_(read_sides(paths, options)),
      matching_(match_packets(sides_[0], sides_[1])),
      routes_(sides_[0], sides_[1], matching_),
      clocks_(sides_[0], matching_, routes_, mode) {
    for (CaptureSide& side : sides_) {
        side.sightings = {};
    }
    find_acknowledged();
}

/// Those of the second capture alone come before the next packet of their direction.
template <typename Visit>
void CapturePair::walk(Visit visit) const {
    Spool<Sighting>::Reader seconds(matching_.second_only);
    const Sighting* alone = seconds.next();
    const auto visit_alone_until = [&](Time time, Heading heading) {
        for (; alone != nullptr && alone->time <= time; alone = seconds.next()) {
            const HostRoute& route = routes_.of_second(alone->flow);
            if (route.heading == Heading::back && heading != Heading::back) {
                return;
            }
            Pairing pairing{*alone};
            pairing.first.flow = matching_.first_flow_of[alone->flow];
            visit(Seen{pairing, route, true});
        }
    };
    for (Spool<Pairing>::Reader reader(matching_.pairings); const Pairing* pairing = reader.next();) {
        const HostRoute& route = routes_.of_first(pairing->first.flow);
        if (pairing->is_matched()) {
            visit_alone_until(pairing->second_time, route.heading);
        }
        visit(Seen{*pairing, route, false});
    }
    visit_alone_until(never, Heading::back);
}

/// Data that were sent once and then acknowledged have arrived, whatever the capture behind the router says.
void CapturePair::find_acknowledged() {
    constexpr std::size_t most_gaps = 1024;
    struct Gap {
        std::uint32_t begin;
        std::uint32_t end;
        std::uint64_t place;
    };
    struct Stream {
        std::optional<std::uint32_t> sent_until;
        std::vector<Gap> gaps;
    };
    std::vector<Stream> streams(sides_[0].flows());
    acknowledged_.resize(matching_.pairings.size() + matching_.second_only.size());
    std::uint64_t next_place = 0;
    walk([&](const Seen& seen) {
        const std::uint64_t place = next_place++;
        const Sighting& segment = seen.pairing.first;
        if (!segment.has(Sighting::has_ack) || segment.flow == Matching::no_flow) {
            return;
        }
        std::erase_if(streams[segment.flow ^ 1U].gaps, [&](const Gap& gap) {
            return static_cast<bool>(acknowledged_[gap.place] = !is_before(segment.ack(), gap.end));
        });
        if (segment.payload == 0) {
            return;
        }
        Stream& stream = streams[segment.flow];
        const std::uint32_t end = segment.sequence() + segment.payload;
        if (stream.sent_until && is_before(segment.sequence(), *stream.sent_until)) {
            std::erase_if(stream.gaps, [&](const Gap& gap) {
                return is_before(gap.begin, end) && is_before(segment.sequence(), gap.end);
            });
            return;
        }
        stream.sent_until = end;
        if (seen.has_vanished() && stream.gaps.size() < most_gaps) {
            stream.gaps.push_back({segment.sequence(), end, place});
        }
    });
}

Time CapturePair::floor_lag_of(const Seen& seen) const {
    return from_ns(clocks_.floor_lag_ns(seen.route.heading, seen.pairing.first.time));
}

Crossing CapturePair::crossing_of(const Seen& seen) const {
    const Pairing& pairing = seen.pairing;
    const Sighting& packet = pairing.first;
    Crossing crossing{{packet.time - sides_[0].first, never, packet.size, packet.flow},
                      seen.route.heading,
                      seen.route.hosts,
                      pairing.is_reordered,
                      pairing.repeats,
                      {packet.traffic_class, pairing.second_traffic_class}};
    Transit& transit = crossing.transit;
    auto& [in, out] = crossing.traffic_classes;
    if (pairing.is_matched()) {
        transit.wait = std::chrono::abs(pairing.second_time - packet.time - floor_lag_of(seen));
        if (crossing.heading == Heading::back) {
            transit.arrival -= transit.wait;
            std::swap(in, out);
        }
    } else if (seen.is_second_only) {
        transit.arrival -= floor_lag_of(seen);
    }
    transit.dscp = in >> 2U;
    transit.is_marked = (in & 3U) != 3 && (out & 3U) == 3;
    return crossing;
}

/// Whether the capture that lacks a packet ran when it would have seen it. `wait` is the last of its flow,
/// and `longest` that of its direction, which is negative until a packet has crossed.
bool CapturePair::is_covered(const Seen& seen, Time wait, Time longest) const {
    const Time time = seen.pairing.first.time;
    const CaptureSide& other = sides_[seen.is_second_only ? 0 : 1];
    const Time without_queue =
        seen.is_second_only ? time - floor_lag_of(seen) : time + floor_lag_of(seen) + matching_.offset;
    if (!seen.has_vanished()) {
        return longest >= Time::zero() && without_queue - longest >= other.first &&
               without_queue <= other.last;
    }
    const bool is_passed = seen.route.last_matched > (seen.is_second_only ? without_queue + wait : time);
    return without_queue >= other.first && without_queue + (is_passed ? wait : longest) <= other.last;
}

LeftOut CapturePair::for_each(const std::function<void(const Crossing&)>& visit) const {
    LeftOut left_out{.not_ip = sides_[0].not_ip + sides_[1].not_ip};
    std::vector<Time> last_wait(sides_[0].flows());
    std::array<Time, 2> longest_wait{Time{-1}, Time{-1}};
    std::uint64_t next_place = 0;
    walk([&](const Seen& seen) {
        const bool has_arrived = acknowledged_[next_place++];
        if (seen.route.heading == Heading::elsewhere) {
            ++left_out.not_routed;
            return;
        }
        Time& wait = last_wait[seen.pairing.first.flow];
        Time& longest = longest_wait[static_cast<std::size_t>(seen.route.heading)];
        if (seen.pairing.is_matched()) {
            const Crossing crossing = crossing_of(seen);
            wait = crossing.transit.wait;
            longest = std::max(longest, wait);
            visit(crossing);
        } else if (!is_covered(seen, wait, longest)) {
            ++left_out.outside_common_time;
        } else if (seen.has_vanished() && !has_arrived) {
            visit(crossing_of(seen));
        } else if (!seen.has_vanished() && seen.pairing.is_repeat) {
            ++left_out.returned_twice;
        } else {
            ++left_out.missed[seen.is_second_only ? 0 : 1];
        }
    });
    return left_out;
}

Warnings CapturePair::warnings(const LeftOut& left_out) const {
    Warnings all = sides_[0].warnings;
    all.insert(all.end(), sides_[1].warnings.begin(), sides_[1].warnings.end());
    for (const std::size_t side : {0U, 1U}) {
        if (left_out.missed[side] > 0) {
            all.push_back(fmt::format(
                "{} missed {} that crossed the router; they are not counted as lost, but others that "
                "it missed may be, so capture with a larger buffer, as in tcpdump -B 65536 -s 128",
                printable(sides_[side].name), count_of(left_out.missed[side], "packet")));
        }
    }
    if (100 * matching_.ambiguous > matching_.pairings.size()) {
        all.push_back(
            fmt::format("{} look just like others, so their delays may be wrong; capture more of each, as "
                        "with tcpdump -s 128",
                        count_of(matching_.ambiguous, "packet")));
    }
    if (matching_.given_up > 0) {
        all.push_back(
            fmt::format("the router held over a million packets, so {} may be counted as lost though they "
                        "came out later; measure a part of the traffic with --filter",
                        format_count(matching_.given_up)));
    }
    return all;
}

}  // namespace tracequeue
