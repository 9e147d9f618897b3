#include <fmt/core.h>

#include "tracequeue/queue/aqm/aqm.hpp"

namespace tracequeue {
namespace {

/// Wang's GRED-I. An arrival that finds q >= start packets in its buffer is dropped with probability
/// (q - start + 1) / (buffer - start + 1).
class Threshold final : public Aqm {
public:
    Threshold(std::vector<QueueSize> starts, const PartContext& context)
        : starts_(std::move(starts)), random_(context.random) {
        for (std::uint32_t i = 0; i < context.classes; ++i) {
            buffers_.push_back(context.hop.buffer_of(i));
        }
    }

    // In bytes, the packet's own size takes the place of the 1, so that equal packets fare as in packets.
    Congestion on_enqueue(const QueueOnArrival& arrival) override {
        const std::uint64_t start = starts_[arrival.packet.traffic_class].amount;
        const QueueSize buffer = buffers_[arrival.packet.traffic_class];
        const bool in_bytes = buffer.unit == QueueSize::Unit::bytes;
        const std::uint64_t found = in_bytes ? arrival.in_buffer.bytes : arrival.in_buffer.packets;
        const std::uint64_t own = in_bytes ? arrival.packet.size : 1;
        const bool signals = arrival.must_wait && found >= start &&
                             random_.uniform() * static_cast<double>(buffer.amount - start + own) <
                                 static_cast<double>(found - start + own);
        return signals ? signal_ : Congestion();
    }

private:
    std::vector<QueueSize> starts_;
    std::vector<QueueSize> buffers_;
    Random random_;
    Congestion signal_{drop_reason_named("threshold")};
};

MakePart<Aqm> read_threshold(HopKeys& keys) {
    const std::vector<QueueSize> starts = keys.levels("start", "\"5p\"");
    const Setting& start = *keys.table.find("start");
    for (std::uint32_t i = 0; i < keys.classes; ++i) {
        const QueueSize buffer = keys.hop.buffer_of(i);
        if (buffer.is_unlimited()) {
            start.refuse(
                "the drop probability rises from here to the end of the buffer, so give the hop a buffer, as "
                "in buffer = \"20p\"");
        }
        if (buffer.unit != starts[i].unit) {
            start.refuse(fmt::format("must be in the buffer's unit, from 0 to {}", spelled(buffer)));
        }
    }
    return [starts](const PartContext& context) { return std::make_unique<Threshold>(starts, context); };
}

}  // namespace

extern const AqmKind threshold_aqm{"threshold", "start", "threshold", "start = '2p'", read_threshold};

}  // namespace tracequeue
