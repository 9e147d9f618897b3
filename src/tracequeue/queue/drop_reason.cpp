#include "tracequeue/queue/drop_reason.hpp"

#include <algorithm>
#include <stdexcept>

#include "tracequeue/core/text.hpp"
#include "tracequeue/queue/aqm/aqm.hpp"
#include "tracequeue/queue/filter/filter.hpp"

namespace tracequeue {

const std::vector<std::string_view>& drop_reason_names() {
    static const std::vector<std::string_view> all = [] {
        std::vector<std::string_view> names{"overflow", "push_out"};
        for (const AqmKind& kind : aqm_kinds()) {
            for (const std::string_view name : split(kind.drop_reasons, ' ')) {
                if (!name.empty() && std::ranges::count(names, name) == 0) {
                    names.push_back(name);
                }
            }
        }
        for (const FilterKind& kind : filter_kinds()) {
            names.push_back(kind.name);
        }
        names.insert(names.end(), {"ack_filter", "corrupt"});
        return names;
    }();
    return all;
}

DropReason drop_reason_named(std::string_view name) {
    const auto& names = drop_reason_names();
    const auto position = static_cast<std::size_t>(std::ranges::find(names, name) - names.begin());
    if (position >= std::min(names.size(), DropCounts{}.by_reason.size())) {
        throw std::logic_error("a reason for drops is in no table, or DropCounts has no room for it");
    }
    return static_cast<DropReason>(position);
}

}  // namespace tracequeue
