#include "tracequeue/transport/congestion/congestion.hpp"

#include <array>

namespace tracequeue {

extern const CongestionKind cubic_congestion, reno_congestion, bbr_congestion, dctcp_congestion;

std::span<const CongestionKind> congestion_kinds() {
    static const std::array table{cubic_congestion, reno_congestion, bbr_congestion, dctcp_congestion};
    return table;
}

}  // namespace tracequeue
