#include "tracequeue/queue/filter/filter.hpp"

#include <array>

namespace tracequeue {

extern const FilterKind loss_filter, policer_filter;

std::span<const FilterKind> filter_kinds() {
    static const std::array table{loss_filter, policer_filter};
    return table;
}

}  // namespace tracequeue
