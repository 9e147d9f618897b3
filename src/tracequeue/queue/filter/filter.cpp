#include "tracequeue/queue/filter/filter.hpp"

#include <array>

namespace tracequeue {

extern const FilterKind loss_filter, policer_filter;

std::span<const FilterKind> filter_kinds() {
    static const std::array table{loss_filter, policer_filter};
    return table;
}

Filters filters_of(const PartContext& context) {
    Filters filters;
    for (const PartSettings<Filter>& filter : context.hop.filters) {
        filters.push_back(filter.make({context.hop, context.classes, 1, context.random.fork(filter.kind)}));
    }
    return filters;
}

}  // namespace tracequeue
