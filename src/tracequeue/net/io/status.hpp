#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// Takes a line for a person who watches a run. It is empty if nobody does.
using ShowStatus = std::function<void(const std::string&)>;

/// Some traffic's totals since the start of a run.
struct RunningTotals {
    std::uint64_t packets = 0;  ///< Those that were not lost.
    std::uint64_t bytes = 0;
    std::uint64_t lost = 0;  ///< It falls again when a packet turns up late.
    double delay_ns = 0;     ///< The sum over the packets.

    void add(std::uint64_t size, double packet_delay_ns) {
        ++packets;
        bytes += size;
        delay_ns += packet_delay_ns;
    }
};

/// Shows the rate, loss and mean delay of each second.
class StatusTicker {
public:
    struct Traffic {
        RunningTotals totals;
        std::string_view name{};
        std::string_view loss_name = "loss";
        std::string_view delay_name = "delay";
    };

    /// With `skip_idle`, a second without packets gets no line.
    explicit StatusTicker(ShowStatus show, bool skip_idle = false)
        : show_(std::move(show)), skip_idle_(skip_idle) {}

    /// `now` counts from the start of the run.
    [[nodiscard]] bool is_due(Time now) const { return now >= next_ && show_; }

    void show(Time now, const std::vector<Traffic>& traffic);

private:
    ShowStatus show_;
    bool skip_idle_;
    Time last_{};
    Time next_ = std::chrono::seconds{1};
    std::vector<RunningTotals> before_;
};

}  // namespace tracequeue
