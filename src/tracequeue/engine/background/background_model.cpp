#include "tracequeue/engine/background/background_model.hpp"

namespace tracequeue {
namespace {

class ExactLink final : public ModelLink {
public:
    explicit ExactLink(const HopModel& hop) : link_(hop.settings.rate, hop.buffer()) {}

    std::optional<HopDelay> offer(Time now, std::uint32_t size) override {
        const auto delay = link_.offer(now, size);
        if (delay && record_ != nullptr) {
            record_->jump(delay->wait_ns, delay->sojourn_ns);
        }
        return delay;
    }

    void record_into(Time now, BacklogRecord* record) override {
        BacklogRecord::hand_over(record_, record, link_.backlog_ns(now));
    }

private:
    FifoLink link_;
    BacklogRecord* record_ = nullptr;
};

}  // namespace

std::unique_ptr<ModelLink> BackgroundModel::start(std::uint32_t /*replication*/, Random /*random*/) const {
    return std::make_unique<ExactLink>(hop);
}

PreparedHops::PreparedHops(const Scenario& scenario, const PrepareBackground& prepare)
    : hops(hop_models_of(scenario)) {
    for (const HopModel& hop : hops) {
        models.push_back(hop.is_foreground_only() ? std::make_unique<BackgroundModel>(hop) : prepare(hop));
    }
}

void mark_as_background_only(HopResult& hop) {
    hop.details.set("backlog_of", "background");
}

void set_backlog(Result& result, const HopModel& hop, Tail backlog) {
    const std::vector<Flow> others = hop.others();
    const double limit = hop.buffer().in_bytes(mean_packet_of(others)) + largest_packet_of(others);
    if (std::erase_if(backlog.points, [limit](const TailPoint& point) { return point.x >= limit; }) > 0) {
        backlog.points.push_back({limit, 0});
    }
    HopResult& figures = result.hops[hop.index];
    figures.backlog = Distribution::of(std::move(backlog));
    figures.utilization = hop.load();
    mark_as_background_only(figures);
}

}  // namespace tracequeue
