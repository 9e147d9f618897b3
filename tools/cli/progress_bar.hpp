#pragma once

#include <mutex>
#include <string>
#include <string_view>

#include <unistd.h>

#include "tracequeue/core/time.hpp"

namespace tracequeue::cli {

/// A line on stderr with the share done and the time left. Quick work ends before it first shows. A log,
/// where a line cannot be drawn again, gets a new line now and then.
class ProgressBar {
public:
    ProgressBar() = default;
    ProgressBar(const ProgressBar&) = delete;
    ProgressBar& operator=(const ProgressBar&) = delete;
    ~ProgressBar() { clear(); }

    void advance(std::string_view task, double share);
    void clear();

private:
    std::recursive_mutex mutex_;
    std::string task_;
    Stopwatch stopwatch_;
    double done_ = 0;
    Stopwatch since_drawn_;  ///< Across tasks, of which a search has many short ones.
    bool visible_ = false;
    const bool prints_lines_ = ::isatty(STDERR_FILENO) == 0;
};

}  // namespace tracequeue::cli
