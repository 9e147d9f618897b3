#include "tracequeue/router/measure/capture_clocks.hpp"

#include <limits>

namespace tracequeue {

CaptureClocks::CaptureClocks(const CaptureSide& first, const Matching& matching, const Routes& routes,
                             Clocks mode)
    : start_(first.first) {
    constexpr Time::rep most_parts = 1000;
    const Time span = first.last - first.first;
    const Time::rep parts = std::min(span / DelayFloor::memory + 1, most_parts);
    part_ = span / parts + Time{1};
    std::array<std::vector<DelayFloor>, 2> floors;
    floors.fill(std::vector<DelayFloor>(static_cast<std::size_t>(parts)));
    lines_.fill(std::vector<DelayFloor::Line>(static_cast<std::size_t>(parts)));
    std::array<std::uint64_t, 2> packets{};
    std::array<double, 2> sums{};
    std::array<double, 2> least{std::numeric_limits<double>::max(), std::numeric_limits<double>::max()};
    for (Spool<Pairing>::Reader reader(matching.pairings); const Pairing* pairing = reader.next();) {
        if (pairing->is_matched()) {
            const auto heading = static_cast<std::size_t>(routes.of_first(pairing->first.flow).heading);
            const double delay_ns = heading == 0 ? pairing->lag_ns() : -pairing->lag_ns();
            floors[heading][part_of(pairing->first.time)].add(pairing->first.time - start_, delay_ns);
            least[heading] = std::min(least[heading], delay_ns);
            ++packets[heading];
            sums[heading] += delay_ns;
        }
    }
    fit_lines(0, floors[0]);
    fit_lines(1, floors[1]);
    const bool is_two_way = packets[0] > 0 && packets[1] > 0;
    const std::size_t main = packets[1] > packets[0] ? 1 : 0;
    const std::array<double, 2> signs{1, -1};
    const auto drift_of = [&](std::size_t heading) {
        return signs[heading] * (lines_[heading].back().at(span) - lines_[heading].front().at(Time::zero()));
    };
    // A standing queue tilts one direction's floor. Only the clocks tilt both, and in opposite senses.
    const double drift_ns = is_two_way
                                ? std::min({drift_of(0), drift_of(1)},
                                           [](double a, double b) { return std::abs(a) < std::abs(b); })
                                : drift_of(main);

    // One clock shows no drift and no negative delay. One direction alone cannot tell a long delay from an
    // offset.
    constexpr double noise_ns = 50e3;
    constexpr double longest_plausible_ns = 100e6;
    // A busy queue leaves few packets on the floor, and a drift that is small beside its waits is theirs.
    const double mean_wait_ns = sums[main] / static_cast<double>(packets[main]) - least[main];
    const bool drifts = std::abs(drift_ns) > std::max(noise_ns, mean_wait_ns / 100);
    const double offset_ns = to_ns(matching.offset);
    const std::array<double, 2> as_read{least[0] + offset_ns, least[1] - offset_ns};
    are_shared_ = mode == Clocks::detect ? !drifts && std::ranges::min(as_read) > -noise_ns &&
                                               (is_two_way || as_read[main] < longest_plausible_ns)
                                         : mode == Clocks::shared;
    if (are_shared_) {
        for (const std::size_t heading : {0U, 1U}) {
            std::ranges::fill(lines_[heading],
                              DelayFloor::Line{0, packets[heading] > 0 ? least[heading] : 0});
            least_delay_ns_[heading] = packets[heading] > 0 ? std::max(as_read[heading], 0.0) : 0;
        }
        return;
    }
    skew_ = drift_of(main) / std::max(to_ns(span), 1.0);
    if (is_two_way) {
        // The offset cancels in a round trip, whose halves are taken to be equal.
        const Time middle = start_ + span / 2;
        least_delay_ns_.fill(
            std::max(0.0, floor_lag_ns(Heading::forward, middle) - floor_lag_ns(Heading::back, middle)) / 2);
    }
    offset_s_ = (offset_ns + signs[main] * (lines_[main].front().at(Time::zero()) - least_delay_ns_[main])) /
                ns_per_second;
}

void CaptureClocks::fit_lines(std::size_t heading, const std::vector<DelayFloor>& floors) {
    const auto first = std::ranges::find(floors, false, &DelayFloor::empty);
    DelayFloor::Line line = first == floors.end() ? DelayFloor::Line{} : first->fit();
    for (std::size_t part = 0; part < floors.size(); ++part) {
        lines_[heading][part] = line = floors[part].empty() ? line : floors[part].fit();
    }
}

}  // namespace tracequeue
