#include "tracequeue/transport/congestion/congestion.hpp"

namespace tracequeue {
namespace {

/// RFC 5681.
class Reno final : public CongestionControl {
public:
    void grow(CongestionWindow& window, const AckSample& ack) override { grow_as_reno(window, ack); }
    double reduced(const CongestionWindow& window, bool /*is_loss*/) override { return window.cwnd / 2; }
};

std::unique_ptr<CongestionControl> make_reno(Random /*random*/, bool /*is_paced*/) {
    return std::make_unique<Reno>();
}

}  // namespace

extern const CongestionKind reno_congestion{"reno", make_reno};

}  // namespace tracequeue
