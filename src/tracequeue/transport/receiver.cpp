#include "tracequeue/transport/receiver.hpp"

#include <utility>

namespace tracequeue {

void Receiver::receive(Time now, const Segment& segment, bool is_marked) {
    const ByteRange range = segment.sequence;
    echo_ = segment.sent;
    arrived_at_ = now;
    marks_ += is_marked ? 1 : 0;
    fin_ = segment.fin ? range.end - 1 : fin_;
    // RFC 5681, section 4.2, asks for an ACK at once around a gap, and RFC 8257 where the marks begin or end.
    const bool is_usual = range.begin == next_ && out_of_order_.empty() && !segment.fin && !segment.syn() &&
                          is_marked == was_marked_;
    was_marked_ = is_marked;
    if (range.begin > next_) {
        out_of_order_.add(range, [](ByteRange) {});
        const ByteRange block = out_of_order_.around(range.begin);
        auto* const same = std::find_if(recent_.begin(), recent_.end() - 1, [&](std::uint64_t number) {
            return number >= block.begin && number < block.end;
        });
        std::rotate(recent_.begin(), same, same + 1);
        recent_.front() = range.begin;
    } else {
        next_ = std::max(next_, range.end);
        next_ = out_of_order_.empty() ? next_ : out_of_order_.remove_through(next_);
    }
    const bool is_quick = habits_.quick_acks > 0 && !segment.syn();
    habits_.quick_acks -= is_quick ? 1 : 0;
    const bool is_due = segment.ack_timing == AckTiming::usual ? is_quick || next_ - acknowledged_ > mss_
                                                               : segment.ack_timing == AckTiming::at_once;
    ack_due_ = !is_usual || is_due ? now : std::min(ack_due_, now + habits_.ack_delay);
}

void Receiver::acknowledge(Time now, Segment& segment) {
    segment.ack = acknowledged_ = next_;
    segment.echo = echo_;
    segment.ack_delay = now - arrived_at_;
    segment.marks = marks_;
    segment.sack_blocks = 0;
    for (std::size_t i = 0; !out_of_order_.empty() && i < recent_.size(); ++i) {
        if (const ByteRange block = out_of_order_.around(recent_[i]); !block.empty()) {
            segment.sack[segment.sack_blocks++] = block;
        }
    }
    ack_due_ = never;
}

}  // namespace tracequeue
