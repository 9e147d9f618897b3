#pragma once

#include "tracequeue/transport/range_set.hpp"

namespace tracequeue {

/// The receiving half of an endpoint. It puts segments in order, and decides when to acknowledge them.
/// Its application reads at once, so its window never closes.
class Receiver {
public:
    struct Habits {
        std::uint32_t quick_acks;  ///< So many of the first segments are each acknowledged at once.
        Time ack_delay;
    };

    /// `mss` is the peer's.
    Receiver(Habits habits, std::uint32_t mss, bool is_established)
        : habits_(habits), mss_(mss), next_(is_established ? 1 : 0), acknowledged_(next_) {}

    /// The segment must take up sequence numbers.
    void receive(Time now, const Segment& segment, bool is_marked);

    /// Fills in the acknowledgement of a segment that is about to be sent.
    void acknowledge(Time now, Segment& segment);

    /// When a pure ACK is due, or `never`.
    [[nodiscard]] Time ack_due() const { return ack_due_; }
    [[nodiscard]] bool is_established() const { return next_ > 0; }
    /// What the application has been handed, in order.
    [[nodiscard]] std::uint64_t bytes() const {
        return std::max<std::uint64_t>(std::min(next_, fin_), 1) - 1;
    }

private:
    Habits habits_;
    std::uint32_t mss_;
    std::uint64_t next_;
    std::uint64_t acknowledged_;
    std::uint64_t fin_ = UINT64_MAX;
    Time ack_due_ = never;
    Time echo_{};
    Time arrived_at_{};
    std::uint32_t marks_ = 0;
    bool was_marked_ = false;
    RangeSet out_of_order_;
    std::array<std::uint64_t, 3>
        recent_{};  ///< A number in each of the blocks that grew last (RFC 2018, section 4).
};

}  // namespace tracequeue
