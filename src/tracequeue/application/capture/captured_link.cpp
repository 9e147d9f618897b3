#include "tracequeue/application/capture/captured_link.hpp"

#include <numeric>

namespace tracequeue {

CapturedLink::CapturedLink(const Trace& trace, BitRate rate)
    : times_(trace.times()), bytes_before_(trace.packets() + 1), rate_(rate) {
    std::inclusive_scan(trace.sizes().begin(), trace.sizes().end(), bytes_before_.begin() + 1, std::plus{},
                        std::uint64_t{0});
}

bool CapturedLink::was_full(Time from, Time until) const {
    // TCP leaves a link with a small buffer idle for up to a quarter of the time, and framing takes some
    // more.
    constexpr double full = 0.7;
    const auto bytes_by = [&](Time time) {
        return bytes_before_[static_cast<std::size_t>(std::ranges::upper_bound(times_, time) -
                                                      times_.begin())];
    };
    return static_cast<double>(bytes_by(until) - bytes_by(from)) >=
           full * rate_.bytes_per_ns() * to_ns(until - from);
}

void CapturedLink::lift_ceiling(RecordedConnection& connection, Side side) const {
    std::vector<Message>& messages = connection.script.from[side];
    DirectionSetup& direction = connection.setup.from[side];
    const auto at = [&](std::size_t index) { return connection.start + messages[index].seen_at; };
    const auto goes_on = [&](std::size_t index) {
        // After a short packet only the link's own time for the next one shows that it was waiting.
        const double own_ns =
            static_cast<double>(messages[index].bytes + direction.headers) / rate_.bytes_per_ns();
        return !connection.is_short(side, messages[index - 1]) ||
               to_ns(at(index) - at(index - 1)) < 1.5 * own_ns;
    };
    // The losses are taken for that link's.
    connection.script.repeats[side].clear();
    for (std::size_t first = 0, end = 1; first < messages.size(); first = end++) {
        while (end < messages.size() && goes_on(end) && messages[end].needs == 0 &&
               messages[end].cause == 0) {
            ++end;
        }
        const bool is_all_lifted = at(end - 1) > at(first) && was_full(at(first), at(end - 1));
        for (std::size_t index = first + 1; index < end; ++index) {
            if (is_all_lifted || (at(index) > at(index - 1) && was_full(at(index - 1), at(index)))) {
                // What it had in flight stood in the old link's queue, and its window grew only as that
                // needed.
                messages[index].pause = {};
                messages[index].pace = {};
                direction.window = direction.window > UINT16_MAX
                                       ? std::max(direction.window, DirectionSetup::usual_window)
                                       : direction.window;
            }
        }
    }
}

std::optional<BitRate> CeilingFinder::ceiling_of(const Trace& trace) && {
    constexpr std::size_t least_bins = 8;
    constexpr double least_full_packet = 1000;
    std::vector<double> bins = std::move(bins_);
    if (bins.size() < least_bins || trace.mean_packet() < least_full_packet) {
        return std::nullopt;
    }
    std::ranges::sort(bins, std::greater{});
    const double top = bins[bins.size() / 20];
    const auto below = std::ranges::find_if(bins, [&](double bytes) { return bytes < 0.9 * top; });
    const double bytes = std::reduce(bins.begin(), below);
    const auto count = static_cast<std::size_t>(below - bins.begin());
    return count >= least_bins && bins.front() < 1.25 * top &&
                   3 * bytes > 2 * static_cast<double>(trace.bytes())
               ? std::optional(BitRate{static_cast<std::uint64_t>(
                     bits_per_byte * bytes / static_cast<double>(count) / to_seconds(bin))})
               : std::nullopt;
}

}  // namespace tracequeue
