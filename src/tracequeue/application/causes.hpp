#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <utility>
#include <vector>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// The arrivals on one connection that others wait for, numbered from 1.
class Causes {
public:
    /// `times` has `never` for those that are still to come.
    explicit Causes(std::vector<Time> times) : times_(std::move(times)) {}

    [[nodiscard]] Time time_of(std::uint32_t cause) const { return times_[cause - 1]; }

    void await(std::uint32_t cause, std::function<void(Time)> then) {
        waiting_.emplace(cause, std::move(then));
    }

    void happen(std::uint32_t cause, Time now) {
        times_[cause - 1] = now;
        while (auto waiter = waiting_.extract(cause)) {
            waiter.mapped()(now);
        }
    }

private:
    std::vector<Time> times_;
    std::multimap<std::uint32_t, std::function<void(Time)>> waiting_;
};

}  // namespace tracequeue
