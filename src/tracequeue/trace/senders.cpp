#include "tracequeue/trace/senders.hpp"

#include <algorithm>
#include <vector>

#include <fmt/chrono.h>

namespace tracequeue {

Json Senders::describe() const {
    constexpr std::size_t most_listed = 10;
    std::vector<std::pair<std::string, std::uint64_t>> all(bytes_.begin(), bytes_.end());
    std::ranges::stable_sort(all, std::greater{}, &decltype(all)::value_type::second);
    while (all.size() > most_listed + 1) {
        all[most_listed] = {"other", all[most_listed].second + all.back().second};
        all.pop_back();
    }
    Json listed = Json::array();
    for (const auto& [address, bytes] : all) {
        listed.push(Json::object({{"address", address}, {"bytes", bytes}}));
    }
    return listed;
}

std::string clock_text(Time time) {
    const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
    return fmt::format("{:%FT%T}.{:06}Z", fmt::gmtime(seconds.count()), (time - seconds).count() / 1000);
}

}  // namespace tracequeue
