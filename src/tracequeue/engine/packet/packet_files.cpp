#include "tracequeue/engine/packet/packet_files.hpp"

#include <iterator>

#include <fmt/compile.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/packet/packet_network.hpp"

namespace tracequeue {
namespace {

/// One replication's lines of the packet log.
class PacketLines {
public:
    PacketLines(const Scenario& scenario, std::uint32_t replication, OutputFile& file)
        : scenario_(scenario), replication_(replication), file_(file) {
        std::uint32_t streams = 0;
        for (const Flow& flow : scenario.flows) {
            flows_.push_back({csv_cell(flow.name), streams, to_ns(scenario.propagation_of(flow))});
            streams += flow.copies;
        }
        offered_.resize(streams);
    }

    std::uint64_t tag_for(const Arrival& arrival) {
        const std::uint64_t number = arrival.time < scenario_.warmup ? 0 : ++offered_[arrival.stream];
        return number * Merge::most_streams + arrival.stream;
    }

    void delivered(const Journey& journey, Time /*at*/) {
        const double delay_ns = journey.sojourn_ns + flows_[journey.route].propagation_ns;
        write(journey, fmt::format("delivered,,{:.9f},{:.9f}", journey.wait_ns / ns_per_second,
                                   delay_ns / ns_per_second));
    }

    void dropped(const Journey& journey, DropReason reason, Time /*at*/) {
        const Hop& hop = scenario_.hops[scenario_.flows[journey.route].hops[journey.stage]];
        write(journey, fmt::format("{},{},,", drop_reason_names()[static_cast<std::size_t>(reason)],
                                   csv_cell(hop.name)));
    }

private:
    struct FlowCells {
        std::string name;
        std::uint32_t first_stream;
        double propagation_ns;
    };

    void write(const Journey& journey, const std::string& fate) {
        constexpr Time second = std::chrono::seconds{1};
        if (const std::uint64_t number = journey.tag / Merge::most_streams; number > 0) {
            const FlowCells& flow = flows_[journey.route];
            line_.clear();
            fmt::format_to(std::back_inserter(line_), FMT_COMPILE("{},{},{},{},{}.{:09},{},{}\n"),
                           replication_, flow.name, journey.tag % Merge::most_streams - flow.first_stream,
                           number - 1, journey.began / second, (journey.began % second).count(), journey.size,
                           fate);
            file_.write(line_);
        }
    }

    const Scenario& scenario_;
    std::uint32_t replication_;
    OutputFile& file_;
    std::vector<FlowCells> flows_;
    std::vector<std::uint64_t> offered_;
    std::string line_;
};

}  // namespace

PacketLabel label_of_flow(std::size_t flow) {
    constexpr std::size_t first_port = 10'000;
    return {static_cast<std::uint16_t>(first_port + flow % (65'536 - first_port))};
}

std::vector<std::uint64_t> write_traffic(const Scenario& scenario, TraceWriter& writer,
                                         const Progress& progress) {
    scenario.require_duration();
    Scenario once = scenario;
    once.replications = 1;
    RunProgress run_progress(once, "generate", progress);
    Merge merge(scenario.feeds(scenario.flows, 0));
    std::vector<std::uint64_t> packets(scenario.flows.size());
    while (const auto arrivals = merge.next_before(scenario.duration)) {
        for (const Arrival arrival : *arrivals) {
            const std::uint32_t flow = merge.feed_of_stream()[arrival.stream];
            writer.add(arrival.time, arrival.size, label_of_flow(flow));
            ++packets[flow];
        }
        run_progress.reach(merge.reached());
    }
    return packets;
}

// Running the replications again, one by one, keeps the log in order and the engine's own loop free of it.
void write_packet_log(const Scenario& scenario, OutputFile& file, const Progress& progress) {
    file.write("replication,flow,copy,sequence,arrival_s,size_bytes,fate,hop,wait_s,delay_s\n");
    for (std::uint32_t replication = 0; replication < scenario.replications; ++replication) {
        RunProgress run_progress(scenario, "packet log", progress);
        Merge merge(scenario.feeds(scenario.flows, replication));
        Network network = network_of(scenario, replication);
        PacketLines lines(scenario, replication, file);
        while (const auto arrivals = merge.next_before(scenario.duration)) {
            for (const Arrival arrival : *arrivals) {
                network.offer(arrival.time, merge.feed_of_stream()[arrival.stream],
                              {arrival.size, 0, lines.tag_for(arrival), arrival.stream}, lines);
            }
            run_progress.reach(merge.reached());
        }
        network.drain(lines);
    }
    file.commit();
}

}  // namespace tracequeue
