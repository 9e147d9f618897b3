#pragma once

#include <vector>

#include "tracequeue/result/result.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// One replication over time, in a bounded number of intervals.
class Timeline {
public:
    /// What happened at a hop in one interval.
    struct HopPoint {
        double bytes = 0;
        double dropped = 0;
        double backlog_bytes = 0;  ///< At the interval's end.
        double max_backlog_bytes = 0;
    };

    struct FlowPoint {
        static constexpr std::size_t copies_shown = 4;

        double bytes = 0;
        double dropped = 0;
        double connections = 0;
        double window_bytes = 0;  ///< Of all of them together.
        std::vector<double> window_by_copy{};

        /// The congestion windows of the next copy, at the interval's end.
        void add_copy(double open, double bytes_in_windows) {
            connections += open;
            window_bytes += bytes_in_windows;
            if (window_by_copy.size() < copies_shown) {
                window_by_copy.push_back(bytes_in_windows);
            }
        }
    };

    /// If the scenario asks for none, the whole run is one interval.
    explicit Timeline(const Scenario& scenario);

    /// As asked for, or a multiple of that if there would be too many.
    [[nodiscard]] Time interval() const { return interval_; }

    /// The interval that ends at `end`, with a point for each of the scenario's hops and flows.
    void add(Time end, const std::vector<HopPoint>& hops, const std::vector<FlowPoint>& flows);

    /// Puts it into a result, with a warning if the interval was widened.
    void report(Result& result) const;

private:
    const Scenario& scenario_;
    Time interval_;
    Time reached_{};
    std::vector<Json> hops_;
    std::vector<Json> flows_;
    std::vector<std::vector<Json>> windows_;  ///< By flow and copy.
};

}  // namespace tracequeue
