#include "cli/progress_bar.hpp"

#include <cstdio>

#include <fmt/core.h>

namespace tracequeue::cli {
namespace {

std::string roughly(double seconds) {
    if (seconds < 120) {
        return fmt::format("{:.0f} s", seconds);
    }
    return seconds < 7200 ? fmt::format("{:.0f} min", seconds / 60) : fmt::format("{:.1f} h", seconds / 3600);
}

}  // namespace

void ProgressBar::advance(std::string_view task, double share) {
    const double seconds_between_draws = prints_lines_ ? 10 : 0.25;
    constexpr double width = 30;
    const std::scoped_lock lock(mutex_);
    if (task != task_) {
        task_ = task;
        stopwatch_ = {};
        done_ = 0;
    }
    done_ += share;
    const double now = stopwatch_.seconds();
    if (done_ > 0.999'999) {
        task_.clear();
        clear();
    } else if (done_ > 0 && since_drawn_.seconds() >= seconds_between_draws) {
        const std::string rest =
            fmt::format("{:3.0f}%, {} left", 100 * done_, roughly(now * (1 - done_) / done_));
        if (prints_lines_) {
            fmt::print(stderr, "{}: {}\n", task_, rest);
        } else {
            fmt::print(stderr, "\r\x1b[K{} [{:<30}] {}", task_,
                       std::string(static_cast<std::size_t>(width * done_), '#'), rest);
        }
        since_drawn_ = {};
        visible_ = !prints_lines_;
    }
}

void ProgressBar::clear() {
    const std::scoped_lock lock(mutex_);
    if (visible_) {
        static_cast<void>(std::fputs("\r\x1b[K", stderr));
        visible_ = false;
    }
}

}  // namespace tracequeue::cli
