#include <algorithm>

#include "tracequeue/engine/packet/packet_run.hpp"
#include "tracequeue/engine/stability.hpp"
#include "tracequeue/net/emulate/live_path.hpp"
#include "tracequeue/result/result_pool.hpp"

namespace tracequeue {
namespace {

class PacketPath final : public LivePath, private PacketRun::Observer {
public:
    explicit PacketPath(Scenario scenario) : scenario_(std::move(scenario)), run_(scenario_, 0, this, true) {
        run_.advance(scenario_.warmup);
        run_.start_measuring(scenario_.warmup);
    }

    void offer(Time now, std::uint32_t flow, const LinkPacket& packet) override {
        advance(now);
        run_.offer(scenario_.warmup + now, flow, packet);
    }

    void advance(Time now) override { run_.advance(scenario_.warmup + now); }

    [[nodiscard]] Time next_event() const override {
        const Time next = run_.network().next_event();
        return next == never ? never : next - scenario_.warmup;
    }

    [[nodiscard]] std::uint64_t held() const override { return run_.network().held(); }

    Result finish(Time end) override {
        // An interrupt may have stopped a step part of the way.
        scenario_.duration = std::max(scenario_.warmup + std::max(end, Time{1}), run_.reached());
        run_.stop_measuring(scenario_.duration);
        ResultPool pool(scenario_, scenario_.flows);
        pool.add(run_.finish());
        Result result = pool.finish();
        result.engine = "packet";
        return result;
    }

private:
    void on_outcome(const PacketRun::Outcome& outcome) override {
        if (outcome.live_tag) {
            const bool is_corrupt = outcome.drop == corrupt_;
            outcomes().push_back(
                {*outcome.live_tag,
                 outcome.drop && !is_corrupt ? std::nullopt : std::optional(outcome.at - scenario_.warmup),
                 outcome.packet.ecn == Ecn::congestion_experienced, is_corrupt, outcome.has_more_copies});
        }
    }

    PacketHeaders headers_of(std::uint64_t live_tag) override {
        return read_headers ? read_headers(live_tag) : PacketHeaders{};
    }

    DropReason corrupt_ = drop_reason_named("corrupt");
    Scenario scenario_;
    PacketRun run_;
};

}  // namespace

std::unique_ptr<LivePath> packet_path(const Scenario& scenario) {
    check_background_stability(scenario);
    return std::make_unique<PacketPath>(scenario);
}

}  // namespace tracequeue
