#pragma once

#include <cmath>

#include <gtest/gtest.h>

#include "tracequeue/markov/queue_model.hpp"

namespace tracequeue::test {

inline FlowModel poisson(double rate, std::size_t class_index = 0) {
    return {MmppSource{{rate}, {1}}, class_index};
}

inline ClassModel tail_drop(double service_rate, std::uint64_t buffer) {
    return {service_rate, buffer, buffer};
}

inline QueueSolution solve_briefly(QueueModel model) {
    model.is_brief = true;
    return solve_queue(model);
}

inline testing::AssertionResult is_close(double value, double expected, double relative_error) {
    if (std::abs(value - expected) <= relative_error * std::abs(expected)) {
        return testing::AssertionSuccess();
    }
    return testing::AssertionFailure()
           << value << " differs from " << expected << " by " << value / expected - 1 << " of it";
}

}  // namespace tracequeue::test
