#include "tracequeue/engine/packet/packet_files.hpp"

#include <iterator>

#include <fmt/compile.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/packet/packet_run.hpp"

namespace tracequeue {
namespace {

/// One replication's lines of the packet log.
class PacketLines final : public PacketRun::Observer {
public:
    PacketLines(const Scenario& scenario, std::uint32_t replication, OutputFile& file)
        : scenario_(scenario), replication_(replication), file_(file) {
        for (const Flow& flow : scenario.flows) {
            flows_.push_back({csv_cell(flow.name), to_ns(scenario.propagation_of(flow))});
        }
    }

    void on_outcome(const PacketRun::Outcome& outcome) override {
        constexpr Time second = std::chrono::seconds{1};
        if (outcome.number == 0) {
            return;
        }
        const PathPacket& packet = outcome.packet;
        const FlowCells& flow = flows_[outcome.flow];
        const std::string cells =
            outcome.drop
                ? fmt::format("{},{},,", drop_reason_names()[static_cast<std::size_t>(*outcome.drop)],
                              csv_cell(scenario_.hops[outcome.hop].name))
                : fmt::format("delivered,,{:.9f},{:.9f}", packet.wait_ns / ns_per_second,
                              (packet.sojourn_ns + flow.propagation_ns) / ns_per_second);
        line_.clear();
        fmt::format_to(std::back_inserter(line_), FMT_COMPILE("{},{},{},{},{}.{:09},{},{}\n"), replication_,
                       flow.name, outcome.copy, outcome.number - 1, packet.began / second,
                       (packet.began % second).count(), packet.size, cells);
        file_.write(line_);
    }

private:
    struct FlowCells {
        std::string name;
        double propagation_ns;
    };

    const Scenario& scenario_;
    std::uint32_t replication_;
    OutputFile& file_;
    std::vector<FlowCells> flows_;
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
    scenario.require_open_loop("generate");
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
        PacketLines lines(scenario, replication, file);
        PacketRun(scenario, replication, &lines).run(run_progress);
    }
    file.commit();
}

}  // namespace tracequeue
