#include "tracequeue/net/sink/sequence_tracker.hpp"

#include <algorithm>

namespace tracequeue {
namespace {

std::uint64_t bit_of(std::uint64_t sequence) {
    return std::uint64_t{1} << (sequence % 64);
}

}  // namespace

SequenceTracker::Order SequenceTracker::add(std::uint64_t sequence) {
    if (sequence < oldest_) {
        return Order::too_late;
    }
    if (sequence - oldest_ >= window) {
        forget_below(sequence - window + 1);
    }
    if ((word_of(sequence) & bit_of(sequence)) != 0) {
        return Order::duplicate;
    }
    word_of(sequence) |= bit_of(sequence);
    if (sequence < expected_) {
        return Order::reordered;
    }
    expected_ = sequence + 1;
    return Order::in_order;
}

bool SequenceTracker::is_missing(std::uint64_t sequence) const {
    return sequence >= expected_ ||
           (sequence >= oldest_ && (seen_[sequence % window / 64] & bit_of(sequence)) == 0);
}

void SequenceTracker::note_missing(std::uint64_t count) {
    bursts_.count += current_burst_ == 0 ? 1 : 0;
    bursts_.packets += count;
    current_burst_ += count;
    bursts_.longest = std::max(bursts_.longest, current_burst_);
}

void SequenceTracker::forget_below(std::uint64_t sequence) {
    const std::uint64_t remembered = std::min(sequence, expected_);
    while (oldest_ < remembered) {
        std::uint64_t& word = word_of(oldest_);
        if ((word & bit_of(oldest_)) != 0) {
            word &= ~bit_of(oldest_);
            current_burst_ = 0;
            ++oldest_;
        } else {
            const std::uint64_t missing = word == 0 ? std::min(64 - oldest_ % 64, remembered - oldest_) : 1;
            note_missing(missing);
            oldest_ += missing;
        }
    }
    if (oldest_ < sequence) {
        note_missing(sequence - oldest_);
        oldest_ = sequence;
    }
}

LossBursts SequenceTracker::bursts(std::uint64_t total) const {
    SequenceTracker finished = *this;
    finished.forget_below(total);
    return finished.bursts_;
}

}  // namespace tracequeue
