#include "tracequeue/queue/aqm/aqm.hpp"

#include <array>

namespace tracequeue {

extern const AqmKind threshold_aqm, red_aqm, gred_aqm, codel_aqm, pie_aqm, blue_aqm, ared_aqm, rem_aqm;

std::span<const AqmKind> aqm_kinds() {
    static const std::array table{
        AqmKind{"none", "", "", "", [](HopKeys&) { return MakePart<Aqm>{}; }},
        threshold_aqm,
        red_aqm,
        gred_aqm,
        codel_aqm,
        pie_aqm,
        blue_aqm,
        ared_aqm,
        rem_aqm,
    };
    return table;
}

}  // namespace tracequeue
