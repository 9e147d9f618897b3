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

/// Runs `work(i)` in parallel and the steps that they return one by one in order of i, so that sums
/// do not depend on the number of threads. Only a few results wait at any time.
void parallel_then_in_order(std::size_t count, const std::function<std::function<void()>(std::size_t)>& work);

}  // namespace tracequeue
