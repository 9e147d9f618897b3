#include "tracequeue/engine/packet/packet_log.hpp"

#include <iterator>

#include <fmt/compile.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/packet/packet_files.hpp"
#include "tracequeue/engine/packet/packet_run.hpp"
#include "tracequeue/scenario/split_captures.hpp"

namespace tracequeue {
namespace {

/// Only a capture that is played once has a clock, and tells each packet's conversation.
std::optional<Time> clock_of(const Flow& flow) {
    return flow.capture ? flow.capture->clock : std::nullopt;
}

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
        fmt::format_to(std::back_inserter(line_), FMT_COMPILE("{},{},{},{},{}.{:09},{},{},{}\n"),
                       replication_, flow.name, outcome.copy, outcome.number - 1, packet.began / second,
                       (packet.began % second).count(), packet.size, cells, capture_cells(outcome));
        file_.write(line_);
    }

private:
    [[nodiscard]] std::string capture_cells(const PacketRun::Outcome& outcome) const {
        const Flow& flow = scenario_.flows[outcome.flow];
        const std::optional<Time> clock = clock_of(flow);
        if (!clock) {
            return ",";
        }
        const Time time = *clock + outcome.packet.began;
        const auto seconds = std::chrono::floor<std::chrono::seconds>(time);
        return fmt::format("{}.{:09},{}", seconds.count(), (time - seconds).count(),
                           name_of(outcome.conversation, flow.traffic->trace()->conversations()));
    }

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

class Departures final : public PacketRun::Observer {
public:
    struct Departure {
        Time at;
        std::uint32_t size;
        std::uint32_t flow;
        ConversationTag tag;
    };

    void on_outcome(const PacketRun::Outcome& outcome) override {
        if (outcome.number > 0 && !outcome.drop) {
            all.push_back({outcome.at, outcome.packet.size, outcome.flow, outcome.conversation});
        }
    }

    std::vector<Departure> all;
};

}  // namespace

void write_packet_log(const Scenario& given, OutputFile& file, const Progress& progress) {
    const Scenario scenario = with_streams_for_parties(given);
    file.write(
        "replication,flow,copy,sequence,arrival_s,size_bytes,fate,hop,wait_s,delay_s,time,conversation\n");
    for (std::uint32_t replication = 0; replication < scenario.replications; ++replication) {
        RunProgress run_progress(scenario, "packet log", progress);
        PacketLines lines(scenario, replication, file);
        PacketRun(scenario, replication, &lines).run(run_progress);
    }
    file.commit();
}

void write_departures(const Scenario& given, TraceWriter& writer, const Progress& progress) {
    Scenario once = with_streams_for_parties(given);
    once.replications = 1;
    RunProgress run_progress(once, "packet log", progress);
    Departures departures;
    PacketRun(once, 0, &departures).run(run_progress);
    std::ranges::stable_sort(departures.all, {}, &Departures::Departure::at);
    const auto timed =
        std::ranges::find_if(once.flows, [](const Flow& flow) { return clock_of(flow).has_value(); });
    const Time clock = timed != once.flows.end() ? clock_of(*timed).value_or(Time::zero()) : Time::zero();
    for (const auto& [at, size, flow, tag] : departures.all) {
        PacketLabel label = label_of_flow(flow);
        if (clock_of(once.flows[flow]) && tag.conversation != 0) {
            label.conversation = &once.flows[flow].traffic->trace()->conversations()[tag.conversation];
            label.sender = tag.sender;
        }
        writer.add(clock + at, size, label);
    }
    writer.commit();
}

}  // namespace tracequeue
