#include "tracequeue/core/parallel.hpp"

#include <algorithm>

#include <tbb/info.h>
#include <tbb/parallel_for.h>
#include <tbb/parallel_pipeline.h>
#include <tbb/task_arena.h>
#include <tbb/task_group.h>

#include "tracequeue/core/interrupt.hpp"

namespace tracequeue {
namespace {

/// When work beside a loop fails, TBB ends the loop early and without a word. Its caller must not go on with
/// half the results. What is thrown here gives way to the first failure.
void require_complete(tbb::task_group_context& loop) {
    if (loop.is_group_execution_cancelled()) {
        throw Interrupted();
    }
}

}  // namespace

void with_threads(std::size_t threads, const std::function<void()>& work) {
    const auto cores = static_cast<std::size_t>(tbb::info::default_concurrency());
    tbb::task_arena(static_cast<int>(threads == 0 ? cores : std::min(threads, cores))).execute(work);
}

bool has_several_threads() {
    return tbb::this_task_arena::max_concurrency() > 1;
}

void parallel_for(std::size_t count, const std::function<void(std::size_t)>& work) {
    tbb::task_group_context loop;
    tbb::parallel_for(
        std::size_t{0}, count,
        [&](std::size_t index) {
            stop_if_interrupted();
            work(index);
        },
        loop);
    require_complete(loop);
}

void on_every_thread(const std::function<void()>& work) {
    parallel_for(static_cast<std::size_t>(tbb::this_task_arena::max_concurrency()),
                 [&](std::size_t /*thread*/) { tbb::this_task_arena::isolate(work); });
}

void parallel_then_in_order(const std::function<OrderedJob()>& next) {
    using Step = std::function<void()>;
    const auto hand_out = [&](tbb::flow_control& control) {
        stop_if_interrupted();
        OrderedJob job = next();
        if (!job) {
            control.stop();
        }
        return job;
    };
    tbb::task_group_context loop;
    tbb::parallel_pipeline(
        2 * static_cast<std::size_t>(tbb::this_task_arena::max_concurrency()),
        tbb::make_filter<void, OrderedJob>(tbb::filter_mode::serial_in_order, hand_out) &
            tbb::make_filter<OrderedJob, Step>(tbb::filter_mode::parallel,
                                               [](const OrderedJob& job) { return job(); }) &
            tbb::make_filter<Step, void>(tbb::filter_mode::serial_in_order, [](const Step& step) { step(); }),
        loop);
    require_complete(loop);
}

void parallel_then_in_order(std::size_t count,
                            const std::function<std::function<void()>(std::size_t)>& work) {
    std::size_t next = 0;
    parallel_then_in_order(
        [&] { return next == count ? OrderedJob() : [&work, index = next++] { return work(index); }; });
}

}  // namespace tracequeue
