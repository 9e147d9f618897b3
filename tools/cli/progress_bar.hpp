#pragma once

#include <mutex>
#include <string>
#include <string_view>

#include "tracequeue/core/time.hpp"

namespace tracequeue::cli {

/// A line on stderr with the share done and the time left. Quick work ends before it first shows.
class ProgressBar {
public:
    ProgressBar() = default;
    ProgressBar(const ProgressBar&) = delete;
    ProgressBar& operator=(const ProgressBar&) = delete;
    ~ProgressBar() { clear(); }

    void advance(std::string_view task, double share);
    void clear();

    /// For a log, where a line cannot be drawn again: a new line now and then.
    void print_lines() { prints_lines_ = true; }

private:
    std::mutex mutex_;
    std::string task_;
    Stopwatch stopwatch_;
    double done_ = 0;
    double drawn_at_ = 0;
    bool visible_ = false;
    bool prints_lines_ = false;
};

}  // namespace tracequeue::cli
