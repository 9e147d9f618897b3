#include "tracequeue/trace/strays.hpp"

#include <algorithm>
#include <cmath>

namespace tracequeue {

void StrayFinder::add(std::span<const Time> times) {
    count_ += times.size();
    const auto keep = [&](std::vector<Time>& outermost, auto first, auto order) {
        const auto known = std::ssize(outermost);
        std::copy_n(first, std::min(times.size(), most_strays + 1), std::back_inserter(outermost));
        std::ranges::inplace_merge(outermost, outermost.begin() + known, order);
        outermost.resize(std::min(outermost.size(), most_strays + 1));
    };
    keep(earliest_, times.begin(), std::less{});
    keep(latest_, times.rbegin(), std::greater{});
}

StrayFinder::Rest StrayFinder::rest(bool searches) const {
    constexpr std::size_t enough_to_tell = 8;
    const std::size_t few =
        !searches || count_ < enough_to_tell ? 0 : std::clamp<std::size_t>(count_ / 20, 1, most_strays);
    const double far = distance_from(to_ns(latest_[few]) - to_ns(earliest_[few]));
    const auto strays_among = [&](const std::vector<Time>& outermost) {
        std::size_t strays = few;
        while (strays > 0 && std::abs(to_ns(outermost[strays]) - to_ns(outermost[strays - 1])) <= far) {
            --strays;
        }
        return strays;
    };
    const std::size_t before = strays_among(earliest_);
    const std::size_t after = strays_among(latest_);
    return {earliest_[before], latest_[after], before + after};
}

}  // namespace tracequeue
