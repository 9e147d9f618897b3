#include "tracequeue/router/measure/router_measurement.hpp"

#include <numeric>

#include <fmt/core.h>

#include "tracequeue/net/io/lateness.hpp"

namespace tracequeue {
namespace {

/// A crossing's figures, with those that depend on the packet before it in its flow.
struct Figures {
    const Crossing& crossing;
    double wait_ns = 0;
    double delay_ns = 0;
    double jitter_ns = -1;
    std::uint64_t lost_in_a_row = 0;
};

class TrafficTally {
public:
    void add(const Figures& figures) {
        const Crossing& crossing = figures.crossing;
        if (crossing.transit.is_lost()) {
            ++counts_.result.dropped;
            ++counts_.bursts.packets;
            counts_.bursts.count += figures.lost_in_a_row == 1 ? 1 : 0;
            counts_.bursts.longest = std::max(counts_.bursts.longest, figures.lost_in_a_row);
            return;
        }
        ++counts_.result.delivered;
        record_.delivered_bytes += crossing.transit.size;
        record_.wait.add(figures.wait_ns);
        record_.sojourn.add(figures.delay_ns);
        if (figures.jitter_ns >= 0) {
            record_.jitter.add(figures.jitter_ns);
        }
        counts_.reordered += crossing.is_reordered ? 1 : 0;
        counts_.duplicates += crossing.duplicates;
        if (const auto [in, out] = crossing.traffic_classes; in != out) {
            counts_.dscp_changed += in >> 2U != out >> 2U ? 1 : 0;
            counts_.marked += crossing.transit.is_marked ? 1 : 0;
            counts_.ecn_cleared += (in & 3U) != 0 && (out & 3U) == 0 ? 1 : 0;
        }
    }

    [[nodiscard]] MeasuredTraffic finish(std::string name, double span_s) const {
        MeasuredTraffic traffic = counts_;
        traffic.result.name = std::move(name);
        traffic.result.offered = traffic.result.delivered + traffic.result.dropped;
        summarise(traffic.result, record_, record_.delivered_bytes, span_s);
        return traffic;
    }

private:
    MeasuredTraffic counts_;
    FlowRecord record_;
};

/// Keeps the busiest hosts apart, and pools the others.
class HostTallies {
public:
    explicit HostTallies(const Routes& routes) : routes_(routes), busiest_(routes.addresses.size()) {
        constexpr std::size_t most_hosts = 50;
        std::iota(busiest_.begin(), busiest_.end(), 0U);
        std::ranges::stable_sort(busiest_, std::greater(),
                                 [&](std::uint32_t host) { return routes.bytes_of_hosts[host]; });
        busiest_.resize(std::min(busiest_.size(), most_hosts));
        slots_.resize(routes.addresses.size(), busiest_.size());
        for (std::size_t slot = 0; slot < busiest_.size(); ++slot) {
            slots_[busiest_[slot]] = slot;
        }
        up_and_down_.resize(busiest_.size() + 1);
    }

    void add(const Figures& figures) {
        for (const std::size_t end : {0U, 1U}) {
            up_and_down_[slots_[figures.crossing.hosts[end]]][end].add(figures);
        }
    }

    [[nodiscard]] std::vector<MeasuredHost> finish(double span_s) const {
        std::vector<MeasuredHost> hosts;
        for (std::size_t slot = 0; slot < up_and_down_.size(); ++slot) {
            MeasuredHost host{slot < busiest_.size() ? routes_.addresses[busiest_[slot]] : "others",
                              up_and_down_[slot][1].finish("down", span_s),
                              up_and_down_[slot][0].finish("up", span_s)};
            if (host.down.result.offered + host.up.result.offered > 0) {
                hosts.push_back(std::move(host));
            }
        }
        return hosts;
    }

private:
    const Routes& routes_;
    std::vector<std::uint32_t> busiest_;
    std::vector<std::size_t> slots_;
    std::vector<std::array<TrafficTally, 2>> up_and_down_;
};

/// A round length that gives at most 500 intervals.
Time interval_for(Time span) {
    Time interval = std::chrono::milliseconds{1};
    for (int step = 0; span / interval >= 500; ++step) {
        interval = step % 3 == 1 ? interval / 2 * 5 : interval * 2;
    }
    return interval;
}

void add_to_interval(const Figures& figures, MeasuredInterval& interval) {
    const bool is_lost = figures.crossing.transit.is_lost();
    ++(is_lost ? interval.dropped : interval.delivered);
    interval.bytes += is_lost ? 0 : figures.crossing.transit.size;
    interval.wait_sum_ns += figures.wait_ns;
    interval.longest_wait_ns = std::max(interval.longest_wait_ns, figures.wait_ns);
}

std::string log_line_of(const Figures& figures, const Routes& routes) {
    const Crossing& crossing = figures.crossing;
    const Transit& transit = crossing.transit;
    return fmt::format(
        "{:.9f},{},{},{},{},{},{}\n", to_seconds(transit.arrival),
        crossing.heading == Heading::forward ? "forward" : "return", routes.addresses[crossing.hosts[0]],
        routes.addresses[crossing.hosts[1]], transit.size, transit.dscp,
        transit.is_lost() ? "lost,,"
                          : fmt::format("delivered,{:.9f},{:.9f}", figures.wait_ns / ns_per_second,
                                        figures.delay_ns / ns_per_second));
}

}  // namespace

RouterMeasurement measure_router(const CapturePair& captures, std::optional<BitRate> link_rate,
                                 OutputFile* log) {
    RouterMeasurement measured;
    measured.interval = interval_for(captures.span());
    measured.timelines.fill(
        std::vector<MeasuredInterval>(static_cast<std::size_t>(captures.span() / measured.interval) + 1));
    TrafficTally all;
    std::array<TrafficTally, 2> directions;
    HostTallies hosts(captures.routes());
    std::vector<StreamMemory> flows;
    Time first = never;
    Time last = Time::min();
    std::uint32_t smallest = largest_packet_bytes;
    if (link_rate) {
        // The floor holds the transmission of the smallest frame already.
        captures.for_each(
            [&](const Crossing& crossing) { smallest = std::min(smallest, crossing.transit.size); });
    }
    if (log != nullptr) {
        log->write("time_s,direction,source,destination,bytes,dscp,fate,wait_s,delay_s\n");
    }
    measured.left_out = captures.for_each([&](const Crossing& crossing) {
        const Transit& transit = crossing.transit;
        flows.resize(std::max<std::size_t>(flows.size(), transit.flow + 1));
        StreamMemory& flow = flows[transit.flow];
        Figures figures{crossing};
        figures.lost_in_a_row = flow.lost_in_a_row = transit.is_lost() ? flow.lost_in_a_row + 1 : 0;
        if (!transit.is_lost()) {
            const double sending_ns = link_rate ? (transit.size - smallest) / link_rate->bytes_per_ns() : 0;
            figures.wait_ns = std::max(0.0, to_ns(transit.wait) - sending_ns);
            figures.delay_ns = to_ns(transit.wait) + captures.clocks().least_delay_ns(crossing.heading);
            figures.jitter_ns =
                flow.last_sojourn_ns < 0 ? -1 : std::abs(figures.delay_ns - flow.last_sojourn_ns);
            flow.last_sojourn_ns = figures.delay_ns;
        }
        first = std::min(first, transit.arrival);
        last = std::max(last, transit.arrival);
        const auto heading = static_cast<std::size_t>(crossing.heading);
        all.add(figures);
        directions[heading].add(figures);
        hosts.add(figures);
        const Time time = std::clamp(transit.arrival, Time::zero(), captures.span());
        add_to_interval(figures,
                        measured.timelines[heading][static_cast<std::size_t>(time / measured.interval)]);
        if (log != nullptr) {
            log->write(log_line_of(figures, captures.routes()));
        }
    });
    const double span_s = last > first ? to_seconds(last - first) : 0;
    measured.all = all.finish("all", span_s);
    measured.directions = {directions[0].finish("forward", span_s), directions[1].finish("return", span_s)};
    measured.hosts = hosts.finish(span_s);
    measured.directions[1].duplicates += measured.left_out.returned_twice;
    measured.all.duplicates += measured.left_out.returned_twice;
    return measured;
}

}  // namespace tracequeue
