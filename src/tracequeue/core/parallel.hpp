#pragma once

#include <cstddef>
#include <functional>

namespace tracequeue {

/// Runs `work` with at most `threads` threads for the parallel loops in it; 0 means one a core.
void with_threads(std::size_t threads, const std::function<void()>& work);

void parallel_for(std::size_t count, const std::function<void(std::size_t)>& work);

/// Runs `work` once for each thread. A thread that waits inside it helps only with that run's own loops,
/// so no run is held up beneath another.
void on_every_thread(const std::function<void()>& work);

/// Whether `with_threads` allows more than one.
bool has_several_threads();

/// Work that may run beside other work. It returns a last step, which may not.
using OrderedJob = std::function<std::function<void()>()>;

/// Runs jobs in parallel until `next` gives an empty one, and their last steps one by one in the jobs' order,
/// so that sums do not depend on the number of threads. Only a few results wait at any time.
void parallel_then_in_order(const std::function<OrderedJob()>& next);

/// The same for the jobs `work(0)` to `work(count - 1)`.
void parallel_then_in_order(std::size_t count, const std::function<std::function<void()>(std::size_t)>& work);

}  // namespace tracequeue
