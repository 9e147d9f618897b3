#include "tracequeue/engine/hybrid/hybrid.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/large_deviations.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/background/foreground.hpp"
#include "tracequeue/engine/hybrid/hybrid_link.hpp"

namespace tracequeue {
namespace {

Obstacle hybrid_obstacle(const Scenario& scenario) {
    return first_obstacle(scenario,
                          {obstacle_to_stations, obstacle_to_steady_state, obstacle_of_priority_buffers});
}

/// Draws stay correlated for a busy period's age, so a run meets long congestion as seldom as the real link
/// would.
void warn_of_few_episodes(const Scenario& scenario, const Station& station, const BacklogModel& model,
                          Warnings& warnings) {
    constexpr double fewest_episodes = 10;
    const std::vector<TailPoint>& points = model.tail.points;
    for (const double p : {1e-2, 1e-3, 1e-4}) {
        const auto point = static_cast<std::size_t>(
            std::ranges::partition_point(points, [p](const TailPoint& one) { return one.p > p; }) -
            points.begin());
        if (point == points.size() || model.ages.empty()) {
            return;
        }
        const double age_ns = std::ranges::max_element(model.ages, {}, [&](const BacklogModel::Age& age) {
                                  return age.weights[point];
                              })->age_ns;
        if (p * to_ns(scenario.measured_time()) * scenario.replications < fewest_episodes * age_ns) {
            warnings.push_back(
                fmt::format("at hop {} congestion of probability {:.0e} lasts about {}, so the run meets it "
                            "only a few times and its tail from there on is chance; raise the replications",
                            quote(station.hop.name), p, format_seconds(age_ns / ns_per_second)));
            return;
        }
    }
}

Result run_hybrid(const Scenario& scenario, const Progress& progress) {
    const std::vector<Station> stations = stations_of(scenario);
    FlowMixer mixer(scenario.seed);
    std::vector<HybridBackground> backgrounds;
    backgrounds.reserve(stations.size());
    for (const Station& station : stations) {
        backgrounds.emplace_back(station, mixer);
    }
    Result result =
        ride(scenario, stations, "hybrid", progress, [&](std::size_t i, std::uint32_t, Random random) {
            return std::make_unique<HybridLink>(backgrounds[i], random);
        });
    for (std::size_t i = 0; i < stations.size(); ++i) {
        const Station& station = stations[i];
        if (!station.is_bare()) {
            set_backlog(result.hops[station.hop_index], station,
                        station.below.empty() ? backgrounds[i].model.tail
                                              : backlog_behind_riders(station, station.others(), mixer).tail);
        }
        result.warnings.insert(result.warnings.end(), backgrounds[i].warnings.begin(),
                               backgrounds[i].warnings.end());
        warn_of_few_episodes(scenario, station, backgrounds[i].model, result.warnings);
    }
    return result;
}

/// Equations 20 to 26 of Lauwens et al.
class TopUpLink final : public ModelLink {
public:
    TopUpLink(const Station& station, const BacklogDraws& draws, Random random)
        : link_(station.link()),
          mean_packet_(mean_packet_of(station.beside)),
          room_(station.buffer(), mean_packet_, 0),
          draws_(draws),
          random_(random) {}

    std::optional<Passage> offer(Time now, std::uint32_t size) override {
        const double left = std::max(0.0, backlog_ - link_ * to_ns(now - now_));
        const double found = std::max(left, draws_.independent(random_).bytes);
        const bool fits = found <= room_.highest_for(size);
        now_ = now;
        backlog_ = fits ? found + size : std::max(left, std::min(found, room_.highest_for(0)));
        // Each virtual packet would leave the queue in an event of its own.
        events_ += static_cast<std::uint64_t>(std::ceil((found - left) / mean_packet_));
        return fits ? std::optional(Passage{found / link_, backlog_ / link_}) : std::nullopt;
    }

private:
    double link_;
    double mean_packet_;
    BufferLimit room_;
    const BacklogDraws& draws_;
    Random random_;
    Time now_{};
    double backlog_ = 0;
};

Obstacle hybrid_ld_obstacle(const Scenario& scenario) {
    return first_obstacle(scenario, {obstacle_to_stations, obstacle_of_priorities, obstacle_to_steady_state,
                                     obstacle_of_copies_in_step});
}

Result run_hybrid_ld(const Scenario& scenario, const Progress& progress) {
    const std::vector<Station> stations = stations_of(scenario);
    FlowMixer mixer(scenario.seed);
    std::vector<BacklogModel> models;
    std::vector<BacklogDraws> draws;
    for (const Station& station : stations) {
        Mix mix;
        for (const Flow& flow : station.beside) {
            mix.shares.push_back(mixer.share_of(flow));
        }
        models.push_back(station.is_bare() ? BacklogModel{} : large_deviations_backlog(mix, station.link()));
        draws.emplace_back(models.back());
    }
    Result result =
        ride(scenario, stations, "hybrid-ld", progress, [&](std::size_t i, std::uint32_t, Random random) {
            return std::make_unique<TopUpLink>(stations[i], draws[i], random);
        });
    for (std::size_t i = 0; i < stations.size(); ++i) {
        if (!stations[i].is_bare()) {
            set_backlog(result.hops[i], stations[i], models[i].tail);
        }
        warn_of_heavy_riders(stations[i], result.warnings);
    }
    result.warnings.emplace_back(
        "the published method follows one path to overflow and comes out too low, often by a decade or more; "
        "the engine hybrid corrects that");
    return result;
}

}  // namespace

Engine hybrid_engine() {
    return {"hybrid", hybrid_obstacle, run_hybrid};
}

Engine hybrid_ld_engine() {
    return {"hybrid-ld", hybrid_ld_obstacle, run_hybrid_ld};
}

}  // namespace tracequeue
