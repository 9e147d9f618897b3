#include "tracequeue/core/interrupt.hpp"

#include <atomic>

namespace tracequeue {
namespace {

constinit std::atomic<bool> interrupted{false};

}  // namespace

void request_interrupt() {
    interrupted.store(true, std::memory_order_relaxed);
}

bool interrupt_requested() {
    return interrupted.load(std::memory_order_relaxed);
}

void forget_interrupt() {
    interrupted.store(false, std::memory_order_relaxed);
}

void stop_if_interrupted() {
    if (interrupt_requested()) {
        throw Interrupted();
    }
}

}  // namespace tracequeue
