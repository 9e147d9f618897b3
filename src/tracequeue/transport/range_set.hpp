#pragma once

#include <algorithm>
#include <vector>

#include "tracequeue/transport/segment.hpp"

namespace tracequeue {

/// Ranges of sequence numbers, in order and apart from each other.
class RangeSet {
public:
    [[nodiscard]] bool empty() const { return ranges_.empty(); }
    /// For saving and restoring it.
    std::vector<ByteRange>& ranges() { return ranges_; }

    /// Adds a range, and calls `fresh` with each part of it that was not in the set.
    template <typename Fresh>
    void add(ByteRange range, Fresh fresh) {
        const auto first = std::ranges::lower_bound(ranges_, range.begin, {}, &ByteRange::end);
        auto last = first;
        std::uint64_t reached = range.begin;
        for (; last != ranges_.end() && last->begin <= range.end; ++last) {
            if (reached < last->begin) {
                fresh(ByteRange{reached, last->begin});
            }
            reached = last->end;
        }
        if (reached < range.end) {
            fresh(ByteRange{reached, range.end});
        }
        if (first == last) {
            ranges_.insert(first, range);
            return;
        }
        *first = {std::min(range.begin, first->begin), std::max(range.end, reached)};
        ranges_.erase(first + 1, last);
    }

    /// The range that holds a number, or an empty one.
    [[nodiscard]] ByteRange around(std::uint64_t number) const {
        const auto found = std::ranges::upper_bound(ranges_, number, {}, &ByteRange::end);
        return found != ranges_.end() && found->begin <= number ? *found : ByteRange{};
    }

    /// Removes the ranges that begin at or before `number`, and returns how far they and it reach.
    std::uint64_t remove_through(std::uint64_t number) {
        auto last = ranges_.begin();
        for (; last != ranges_.end() && last->begin <= number; ++last) {
            number = std::max(number, last->end);
        }
        ranges_.erase(ranges_.begin(), last);
        return number;
    }

private:
    std::vector<ByteRange> ranges_;
};

}  // namespace tracequeue
