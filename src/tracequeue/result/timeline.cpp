#include "tracequeue/result/timeline.hpp"

#include <utility>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {

Timeline::Timeline(const Scenario& scenario)
    : scenario_(scenario),
      interval_(scenario.timeline.value_or(scenario.duration)),
      hops_(scenario.hops.size(), Json::array()),
      flows_(scenario.flows.size(), Json::array()),
      windows_(flows_.size()) {
    constexpr Time::rep most_intervals = 10'000;
    constexpr Time::rep most_points = 100'000;
    const Time::rep allowed = std::clamp(most_points / static_cast<Time::rep>(hops_.size() + flows_.size()),
                                         Time::rep{10}, most_intervals);
    interval_ *= (scenario.duration - Time{1}) / interval_ / allowed + 1;
}

void Timeline::add(Time end, const std::vector<HopPoint>& hops, const std::vector<FlowPoint>& flows) {
    const double seconds = to_seconds(end - std::exchange(reached_, end));
    const auto point = [&](double bytes, double dropped) {
        return Json::object({{"time_s", to_seconds(end)},
                             {"throughput_bps", bits_per_byte * bytes / seconds},
                             {"dropped", dropped}});
    };
    for (std::size_t i = 0; i < hops.size(); ++i) {
        hops_[i].push(point(hops[i].bytes, hops[i].dropped)
                          .set("backlog_bytes", std::round(hops[i].backlog_bytes))
                          .set("max_backlog_bytes", std::round(hops[i].max_backlog_bytes)));
    }
    for (std::size_t i = 0; i < flows.size(); ++i) {
        const FlowPoint& flow = flows[i];
        Json json = point(flow.bytes, flow.dropped);
        if (scenario_.flows[i].tcp) {
            json.set("connections", flow.connections)
                .set("mean_window_bytes",
                     flow.connections > 0 ? std::round(flow.window_bytes / flow.connections) : 0);
        }
        flows_[i].push(json);
        windows_[i].resize(flow.window_by_copy.size(), Json::array());
        for (std::size_t copy = 0; copy < windows_[i].size(); ++copy) {
            windows_[i][copy].push(Json::object(
                {{"time_s", to_seconds(end)}, {"window_bytes", std::round(flow.window_by_copy[copy])}}));
        }
    }
}

void Timeline::report(Result& result) const {
    Json hops = Json::array();
    for (std::size_t i = 0; i < hops_.size(); ++i) {
        hops.push(Json::object({{"name", scenario_.hops[i].name}, {"points", hops_[i]}}));
    }
    Json flows = Json::array();
    for (std::size_t i = 0; i < flows_.size(); ++i) {
        Json flow = Json::object({{"name", scenario_.flows[i].name}, {"points", flows_[i]}});
        Json copies = Json::array();
        for (const Json& points : windows_[i]) {
            copies.push(Json::object({{"copy", std::uint64_t{copies.size()}}, {"points", points}}));
        }
        flows.push(scenario_.flows[i].tcp ? flow.set("windows", copies) : flow);
    }
    result.timeline = Json::object({{"interval_s", to_seconds(interval_)}, {"hops", hops}, {"flows", flows}});
    if (interval_ != scenario_.timeline) {
        result.warnings.push_back(
            fmt::format("the timeline would have too many points, so its interval is {}; for a finer one, "
                        "use a shorter duration",
                        format_seconds(to_seconds(interval_))));
    }
}

}  // namespace tracequeue
