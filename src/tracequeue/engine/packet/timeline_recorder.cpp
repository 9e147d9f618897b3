#include "tracequeue/engine/packet/timeline_recorder.hpp"

namespace tracequeue {
namespace {

class TimelineRecorder final : public PacketRun::Observer {
public:
    TimelineRecorder(const Scenario& scenario, Timeline& timeline, PacketRun::Observer* also)
        : scenario_(scenario),
          also_(also),
          timeline_(timeline),
          hops_(scenario.hops.size()),
          flows_(scenario.flows.size()) {}

    void on_outcome(const PacketRun::Outcome& outcome) override {
        if (also_ != nullptr) {
            also_->on_outcome(outcome);
        }
        hops_[outcome.hop].dropped += outcome.drop ? 1 : 0;
        if (outcome.packet.route == outcome.flow) {
            flows_[outcome.flow].dropped += outcome.drop ? 1 : 0;
            flows_[outcome.flow].bytes += outcome.drop ? 0 : outcome.packet.size;
        }
    }

    void on_departure(std::uint32_t hop, std::uint32_t size) override { hops_[hop].bytes += size; }
    void on_backlog(std::uint32_t hop, double ns) override {
        hops_[hop].max_backlog_bytes = std::max(hops_[hop].max_backlog_bytes, bytes_at(hop, ns));
    }

    void end_interval(PacketRun& run, Time now) {
        for (std::uint32_t hop = 0; hop < hops_.size(); ++hop) {
            hops_[hop].backlog_bytes = bytes_at(hop, run.network().link(hop).backlog_ns(now));
        }
        for (std::uint32_t flow = 0; flow < flows_.size(); ++flow) {
            for (const Hosts::Windows& copy :
                 scenario_.flows[flow].tcp ? run.hosts().windows_of(flow) : std::vector<Hosts::Windows>{}) {
                flows_[flow].add_copy(copy.connections, copy.bytes);
            }
        }
        timeline_.add(now, hops_, flows_);
        for (Timeline::HopPoint& hop : hops_) {
            hop = {.max_backlog_bytes = hop.backlog_bytes};
        }
        flows_.assign(flows_.size(), {});
    }

private:
    [[nodiscard]] double bytes_at(std::uint32_t hop, double ns) const {
        return ns * scenario_.hops[hop].rate.bytes_per_ns();
    }

    const Scenario& scenario_;
    PacketRun::Observer* also_;
    Timeline& timeline_;
    std::vector<Timeline::HopPoint> hops_;
    std::vector<Timeline::FlowPoint> flows_;
};

}  // namespace

Replication run_with_timeline(const Scenario& scenario, RunProgress& run_progress, Timeline& timeline,
                              PacketRun::Observer* also) {
    TimelineRecorder recorder(scenario, timeline, also);
    PacketRun run(scenario, 0, &recorder);
    return run.run(run_progress, timeline.interval(), [&](Time now) { recorder.end_interval(run, now); });
}

}  // namespace tracequeue
