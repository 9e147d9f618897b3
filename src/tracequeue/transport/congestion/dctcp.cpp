#include "tracequeue/transport/congestion/congestion.hpp"

namespace tracequeue {
namespace {

/// RFC 8257: a mark reduces the window in proportion to the share of segments that were marked of late.
class Dctcp final : public CongestionControl {
public:
    void observe(CongestionWindow& /*window*/, const AckSample& ack) override {
        constexpr double gain = 1.0 / 16;
        delivered_ += ack.delivered;
        marked_ += ack.marked;
        if (ack.starts_round) {
            alpha_ += gain * (std::min(1.0, marked_ / delivered_) - alpha_);
            delivered_ = marked_ = 0;
        }
    }

    void grow(CongestionWindow& window, const AckSample& ack) override { grow_as_reno(window, ack); }

    // Linux rounds the reduction down, so that a few marks leave a small window as it is.
    double reduced(const CongestionWindow& window, bool is_loss) override {
        return is_loss ? window.cwnd / 2 : window.cwnd - std::floor(std::floor(window.cwnd) * alpha_ / 2);
    }

private:
    double alpha_ = 1;
    double delivered_ = 0;
    double marked_ = 0;
};

std::unique_ptr<CongestionControl> make_dctcp(Random /*random*/, bool /*is_paced*/) {
    return std::make_unique<Dctcp>();
}

}  // namespace

extern const CongestionKind dctcp_congestion{.name = "dctcp", .make = make_dctcp, .needs_ecn = true};

}  // namespace tracequeue
