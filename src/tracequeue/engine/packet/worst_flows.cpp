#include "tracequeue/engine/packet/worst_flows.hpp"

#include <algorithm>
#include <unordered_map>

#include <fmt/core.h>

#include "tracequeue/engine/packet/packet_run.hpp"

namespace tracequeue {
namespace {

struct SingleFlow {
    std::uint32_t identity;
    std::uint32_t flow;
    std::uint32_t copy;
    Time began;
    ConversationTag tag;
    std::uint64_t delivered = 0;
    std::uint64_t dropped = 0;
    double wait_ns = 0;
    double max_wait_ns = 0;

    [[nodiscard]] double mean_wait_ns() const {
        return delivered > 0 ? wait_ns / static_cast<double>(delivered) : 0;
    }
};

class SingleFlows final : public PacketRun::Observer {
public:
    explicit SingleFlows(const Scenario& scenario) : scenario_(scenario) {
        for (const Flow& flow : scenario.flows) {
            streams_ += flow.copies * flow.traffic->streams_per_copy();
        }
    }

    void on_outcome(const PacketRun::Outcome& outcome) override {
        if (outcome.number == 0) {
            return;
        }
        const PathPacket& packet = outcome.packet;
        const auto [place, is_new] = positions_.try_emplace(packet.flow, flows_.size());
        if (is_new) {
            flows_.push_back({packet.flow, outcome.flow, outcome.copy, packet.began, outcome.conversation});
        }
        SingleFlow& one = flows_[place->second];
        ++(outcome.drop ? one.dropped : one.delivered);
        if (!outcome.drop) {
            one.wait_ns += packet.wait_ns;
            one.max_wait_ns = std::max(one.max_wait_ns, packet.wait_ns);
        }
    }

    [[nodiscard]] std::uint64_t count() const { return flows_.size(); }

    /// Those for which a figure is largest, if it is above zero.
    Json worst(double (*figure)(const SingleFlow&)) {
        std::ranges::stable_sort(flows_, std::greater{}, figure);
        Json listed = Json::array();
        for (std::size_t i = 0; i < flows_.size() && i < scenario_.worst_flows && figure(flows_[i]) > 0;
             ++i) {
            const SingleFlow& one = flows_[i];
            const auto seconds = [&](double ns) {
                return one.delivered > 0 ? Json(ns / ns_per_second) : Json();
            };
            listed.push(Json::object({{"name", label_of(one)},
                                      {"flow", scenario_.flows[one.flow].name},
                                      {"copy", one.copy},
                                      {"offered", one.delivered + one.dropped},
                                      {"dropped", one.dropped},
                                      {"mean_wait_s", seconds(one.mean_wait_ns())},
                                      {"max_wait_s", seconds(one.max_wait_ns)}}));
        }
        return listed;
    }

private:
    [[nodiscard]] std::string label_of(const SingleFlow& one) const {
        const Flow& flow = scenario_.flows[one.flow];
        const std::string copy = flow.copies > 1 ? fmt::format(", copy {}", one.copy) : "";
        if (one.tag.conversation != 0) {
            return name_of(one.tag, flow.traffic->trace()->conversations()) + copy;
        }
        if (one.identity >= streams_) {
            return fmt::format("tcp connection first seen at {:.3f} s{}", to_seconds(one.began), copy);
        }
        return flow.traffic->five_tuples() != nullptr ? "not IP" + copy : fmt::format("copy {}", one.copy);
    }

    const Scenario& scenario_;
    std::uint32_t streams_ = 0;  ///< The open-loop ones.
    std::unordered_map<std::uint32_t, std::size_t> positions_;
    std::vector<SingleFlow> flows_;
};

}  // namespace

Json worst_flows_of(const Scenario& scenario, const Progress& progress) {
    Scenario once = scenario;
    once.replications = 1;
    RunProgress run_progress(once, "worst flows", progress);
    SingleFlows flows(once);
    PacketRun(once, 0, &flows).run(run_progress);
    return Json::object(
        {{"flows", flows.count()},
         {"by_wait", flows.worst([](const SingleFlow& one) { return one.mean_wait_ns(); })},
         {"by_drops", flows.worst([](const SingleFlow& one) { return static_cast<double>(one.dropped); })}});
}

}  // namespace tracequeue
