#pragma once

#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "tracequeue/core/time.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {

/// Numbered events, the earliest first. Unlike std::priority_queue it can move the first to a later time in
/// one step.
/// If it `orders_ties`, those of one time come by their numbers, whenever each was added.
template <bool orders_ties>
class BasicEventHeap {
public:
    [[nodiscard]] Time time() const { return events_[0].at; }  ///< `never` if there is none.
    [[nodiscard]] std::uint64_t first() const { return events_[0].number; }

    void push(Time at, std::uint64_t number) {
        events_.push_back({never, 0});
        std::size_t place = events_.size() - 2;
        for (; place > 0 && key_of({at, number}) < key_of(events_[(place - 1) / 2]);
             place = (place - 1) / 2) {
            events_[place] = events_[(place - 1) / 2];
        }
        events_[place] = {at, number};
    }

    void pop() {
        events_.pop_back();
        const Event last = std::exchange(events_.back(), {never, 0});
        if (events_.size() > 1) {
            sink(last.at, last.number);
        }
    }

    void postpone_first(Time at) { sink(at, first()); }

private:
    struct Event {
        Time at;
        std::uint64_t number;
    };

    static auto key_of(const Event& event) {
        if constexpr (orders_ties) {
            return Int128{event.at.count()} << 64U | event.number;
        } else {
            return event.at;
        }
    }

    void sink(Time at, std::uint64_t number) {
        std::size_t place = 0;
        for (std::size_t child = 1; child + 1 < events_.size(); place = child, child = 2 * child + 1) {
            __builtin_prefetch(&events_[std::min(4 * child + 3, events_.size() - 1)]);
            child += key_of(events_[child + 1]) < key_of(events_[child]) ? 1U : 0U;
            if (key_of(events_[child]) >= key_of({at, number})) {
                break;
            }
            events_[place] = events_[child];
        }
        events_[place] = {at, number};
    }

    std::vector<Event> events_{{never, 0}};  ///< The last is no event, so that every child has a sibling.
};

using EventHeap = BasicEventHeap<false>;

}  // namespace tracequeue
