#include <algorithm>

#include "tracequeue/engine/differential/differential.hpp"
#include "tracequeue/engine/differential/differential_run.hpp"
#include "tracequeue/engine/stability.hpp"
#include "tracequeue/net/emulate/live_path.hpp"
#include "tracequeue/result/result_pool.hpp"

namespace tracequeue {
namespace {

class DifferentialPath final : public LivePath {
public:
    explicit DifferentialPath(Scenario scenario)
        : scenario_(std::move(scenario)),
          run_(scenario_, 0, [this](std::uint64_t tag, std::optional<Time> arrives, bool is_marked) {
              outcomes().push_back(
                  {tag, arrives ? std::optional(*arrives - scenario_.warmup) : std::nullopt, is_marked});
          }) {
        // Transfers count whenever they end, since the emulation lasts as long as the user likes.
        scenario_.duration = longest_time;
        run_.warm_up();
    }

    void offer(Time now, std::uint32_t flow, const LinkPacket& packet) override {
        advance(now);
        run_.offer(scenario_.warmup + now, flow, packet);
    }

    void advance(Time now) override { run_.advance(scenario_.warmup + now + Time{1}); }
    [[nodiscard]] Time next_event() const override { return run_.next_event() - scenario_.warmup; }
    [[nodiscard]] std::uint64_t held() const override { return run_.held(); }

    Result finish(Time end) override {
        scenario_.duration = scenario_.warmup + std::max(end, Time{1});
        ResultPool pool(scenario_, scenario_.flows);
        pool.add(run_.finish());
        Result result = pool.finish();
        result.engine = "differential";
        report_differential(scenario_, result);
        return result;
    }

private:
    Scenario scenario_;
    DifferentialRun run_;
};

}  // namespace

std::unique_ptr<LivePath> differential_path(const Scenario& scenario) {
    require_live_fit("differential", scenario);
    check_background_stability(scenario);
    return std::make_unique<DifferentialPath>(scenario);
}

}  // namespace tracequeue
