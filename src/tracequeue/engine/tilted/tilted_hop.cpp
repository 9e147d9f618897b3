#include "tracequeue/engine/tilted/tilted_hop.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/engine/sampled/sampled_traffic.hpp"
#include "tracequeue/engine/tilted/observer.hpp"
#include "tracequeue/engine/tilted/recording.hpp"
#include "tracequeue/result/distribution_pool.hpp"

namespace tracequeue {
namespace {

constexpr double first_round = 512;
constexpr double most_packets_a_sample = 0x1p19;

/// Of independent values.
struct SampleSums {
    double count = 0;
    double sum = 0;
    double squares = 0;

    void add(double value) {
        ++count;
        sum += value;
        squares += value * value;
    }

    /// The half-width of the 95% interval of the sum.
    [[nodiscard]] double error() const {
        return 1.96 * std::sqrt(std::max(0.0, squares - sum * sum / count));
    }
};

/// The observations with one scope.
class WeightedTally {
public:
    explicit WeightedTally(std::vector<Tilt> tilts) : aimed_(std::move(tilts)), credits_(aimed_.size()) {}

    void add(const Observation& one) {
        constexpr double steps_a_copy = 10;
        Group& group = groups_[static_cast<std::size_t>(lost_.count) % groups_.size()];
        for (const auto& [wait_ns, sojourn_ns] : std::span(one.deliveries).first(one.recorded)) {
            if (wait_ns >= 0) {
                group.wait.add(wait_ns, one.weight / static_cast<double>(one.recorded));
                group.sojourn.add(sojourn_ns, one.weight / static_cast<double>(one.recorded));
            }
        }
        lost_.add(one.weight * one.means.lost);
        waited_ += one.weight * one.means.wait_ns;
        loss_missed_.add(one.weight * (one.means.lost - one.of_half.lost));
        wait_missed_.add(one.weight * (one.means.wait_ns - one.of_half.wait_ns));
        credits_[one.tilt] += one.weight * one.means.lost;
        packets_ += one.packets;
        steps_ += one.packets + steps_a_copy * (one.copies + 1);
    }

    /// Half of the samples go to the tilts in proportion to the loss that each has found.
    [[nodiscard]] std::vector<Tilt> next_tilts() const {
        std::vector<Tilt> tilts = aimed_;
        for (std::size_t i = 0; lost_.sum > 0 && i < tilts.size(); ++i) {
            tilts[i].share = (tilts[i].share + credits_[i] / lost_.sum) / 2;
        }
        return tilts;
    }

    /// A queue forgets exponentially. So if half the scope misses a share p, the whole misses about p^2,
    /// which may be a quarter of the error.
    [[nodiscard]] bool needs_longer_scope(const TiltedHop::Goal& goal) const {
        const auto misses = [](const SampleSums& missed, double all, double error) {
            return missed.sum - missed.error() / 2 > all * std::sqrt(error / 4);
        };
        return misses(loss_missed_, lost_.sum, goal.loss_error) ||
               misses(wait_missed_, waited_, goal.mean_wait_error);
    }

    /// Waits are multiplied by `scale`, and delays are in seconds.
    [[nodiscard]] TiltedHop::Figures figures(double scale, Time propagation) const {
        DistributionPool waits;
        DistributionPool sojourns;
        for (const Group& group : groups_) {
            waits.add(group.wait);
            sojourns.add(group.sojourn);
        }
        const double loss = std::min(1.0, lost_.sum / lost_.count);
        const double error = loss > 0 ? lost_.error() / lost_.sum : 0;
        // Weights are skewed, so an estimate that is too low also has too small a spread.
        TiltedHop::Figures found{
            {loss, Interval{loss / std::exp(error), std::min(1.0, loss * std::exp(error))}},
            error,
            0,
            waits.finish(scale),
            sojourns.finish(1 / ns_per_second, to_seconds(propagation)),
            lost_.count,
            packets_,
            steps_};
        const Estimate& mean = found.wait.mean;
        found.mean_wait_error = mean.interval && mean.value > 0 ? mean.interval->high / mean.value - 1 : 0;
        return found;
    }

private:
    struct Group {
        LogHistogram wait;
        LogHistogram sojourn;
    };

    std::vector<Tilt> aimed_;
    std::vector<double> credits_;
    std::array<Group, 24> groups_;
    SampleSums lost_;
    double waited_ = 0;
    SampleSums loss_missed_;
    SampleSums wait_missed_;
    double packets_ = 0;
    double steps_ = 0;
};

/// A tilt favours a backlog until the link could have sent 1 / s bytes. Older probes would meet losses that
/// are drawn too seldom for their weight.
Time probe_span(const std::vector<Tilt>& tilts, double link, Time past) {
    double s = 0;
    for (const Tilt& tilt : tilts) {
        s += tilt.share * tilt.s;
    }
    return s > 0 ? std::min(past / 4, from_ns(1 / (s * link))) : past / 4;
}

/// Ends a tail at `highest`, and where its standard error passes half of it. No maximum is known.
void cut_tail(Distribution& distribution, double highest) {
    std::vector<TailPoint>& points = distribution.tail.points;
    while (points.size() > 1 && (points.back().x > highest ||
                                 points.back().p <= 2 * distribution.standard_error.at(points.back().x))) {
        points.pop_back();
    }
    distribution.max.reset();
    distribution.samples.reset();
}

/// Weights are skewed, so a loss that seems too low needs more samples to be believed than one that is too
/// high.
bool is_clear_of(double target, const TiltedHop::Figures& found) {
    constexpr double believable_error = 0.25;
    const double margin = 2 * found.loss_error;
    return target > 0 && found.loss.value > 0 &&
           (found.loss.value * (1 - margin) > target ||
            (found.loss_error < believable_error && found.loss.value * (1 + margin) < target));
}

bool is_overtaken_in(const Scenario& scenario, std::uint32_t traffic_class) {
    return !scenario.hops.front().is_fifo() && std::ranges::any_of(scenario.flows, [&](const Flow& flow) {
        return flow.traffic_class < traffic_class;
    });
}

/// By how much the worst error exceeds its goal. As for `sampled`, the tail at 1e-3 is allowed seven times
/// that of the mean.
double shortfall_from(const TiltedHop::Goal& goal, const TiltedHop::Figures& found, bool judges_loss) {
    constexpr double level = 1e-3;
    const double tail_error =
        2 * found.wait.standard_error.at(found.wait.tail.level_exceeded_with(level)) / level;
    return std::max({judges_loss ? found.loss_error / goal.loss_error : 0,
                     found.mean_wait_error / goal.mean_wait_error,
                     goal.wants_far_tail ? tail_error / 7 / goal.mean_wait_error : 0});
}

/// Adds rounds of samples until the goal is met. Nothing if the scope turns out too short.
std::optional<TiltedHop::Figures> sample_scope(const Scenario& scenario, const Mix& recordings,
                                               const Aims& aims, const TiltedTraffic::Scope& scope,
                                               std::optional<std::size_t> flow, const TiltedHop::Goal& goal,
                                               const Progress& progress) {
    // If so many samples aimed at a full buffer lose nothing, more are unlikely to.
    constexpr double most_without_loss = 32 * first_round;
    constexpr double longest_round = 0x1p17;
    const Hop& hop = scenario.hops.front();
    const double link = hop.rate.bytes_per_ns();
    const std::string name = flow ? scenario.flows[*flow].name : "";
    const Random random = Random(scenario.seed).fork("tilted").fork(name).fork(hop.name);
    TiltedTraffic traffic(recordings, aims, scope);
    WeightedTally tally(aims.tilts(scope.past));
    double more = first_round;
    for (std::uint64_t round = 1;; ++round) {
        const std::vector<Tilt> tilts = tally.next_tilts();
        std::optional<SampleObserver::Probes> probes;
        if (flow && !scope.tagged) {
            probes = {SizeDraw(scenario.flows[*flow].traffic->model()->size),
                      probe_span(tilts, link, scope.past)};
        }
        std::vector<Observation> seen(static_cast<std::size_t>(more));
        traffic.draw(tilts, seen.size(), random.fork(round), [&] {
            return [&, observe = SampleObserver(scenario, scope, probes ? &*probes : nullptr)](
                       const TiltedTraffic::Sample& sample, Random& own) mutable {
                seen[sample.number] = observe(sample, own);
            };
        });
        for (const Observation& one : seen) {
            tally.add(one);
        }
        if (tally.needs_longer_scope(goal)) {
            return std::nullopt;
        }
        TiltedHop::Figures found = tally.figures(flow ? 1 / ns_per_second : link, hop.delay);
        if (progress) {
            progress(fmt::format("tilted {}, round {}", name, round), 1);
        }
        const bool is_unseen = flow && found.loss.value == 0 && aims.may_fill_buffer();
        found.loss_error = is_unseen ? 1 : found.loss_error;
        const double shortfall = shortfall_from(goal, found, !is_unseen || found.samples < most_without_loss);
        // The error falls with the root of the samples. Its estimate is noisy, so no round does more than
        // double them.
        more = std::min({found.samples * std::clamp(shortfall * shortfall - 1, 0.2, 1.0), longest_round,
                         found.samples * (goal.most_steps / found.steps - 1)});
        // The first round has not yet learnt which tilts find the losses.
        if ((shortfall <= 1 && round > 1) || is_clear_of(goal.loss_target, found) ||
            more < found.samples / 16) {
            return found;
        }
    }
}

}  // namespace

TiltedHop::TiltedHop(const Scenario& scenario, std::uint32_t hop) : scenario_(scenario) {
    scenario_.hops = {scenario.hops[hop]};
    scenario_.flows = scenario.flows_through(hop);
    for (Flow& flow : scenario_.flows) {
        flow.hops = {0};
        recordings_.shares.push_back(
            recording_of(flow, Random(scenario.seed).fork("recording").fork(flow.name)));
    }
}

const Aims& TiltedHop::aims_for(std::uint32_t traffic_class) {
    const Hop& hop = scenario_.hops.front();
    const bool all_fill = hop.is_fifo() || (hop.shares_buffer() && !hop.buffer.is_unlimited());
    std::vector<bool> fill;
    for (const Flow& flow : scenario_.flows) {
        fill.push_back(all_fill || flow.traffic_class <= traffic_class);
    }
    return aims_
        .try_emplace(all_fill ? 0 : traffic_class, recordings_, fill, hop.rate.bytes_per_ns(),
                     hop.buffer_of(traffic_class), !all_fill && is_overtaken_in(scenario_, traffic_class),
                     from_ns(most_packets_a_sample / packets_per_ns_of(scenario_)))
        .first->second;
}

std::optional<TiltedHop::Figures> TiltedHop::measure(std::optional<std::size_t> flow, const Goal& goal,
                                                     const Progress& progress) {
    const Hop& hop = scenario_.hops.front();
    const std::uint32_t own = flow ? scenario_.flows[*flow].traffic_class : scenario_.classes() - 1;
    const Aims& aims = aims_for(own);
    const bool is_overtaken = flow && is_overtaken_in(scenario_, own);
    const bool is_probed = flow && hop.is_fifo() && is_poisson(scenario_.flows[*flow]);
    const double per_ns = packets_per_ns_of(scenario_) * (is_overtaken ? 2 : 1);
    const Time longest =
        std::min(from_ns(std::min(most_packets_a_sample, goal.most_steps / (2 * first_round)) / per_ns),
                 ArrivalCode(static_cast<std::uint32_t>(flows().size() + 1), recordings_.largest_packet())
                         .longest_batch() /
                     4);
    // So few packets cost little beside the draw of the copies.
    constexpr double cheap_packets = 1024;
    Time past =
        std::max(aims.least_past(),
                 goal.wants_far_tail ? std::min(aims.most_past(), from_ns(cheap_packets / per_ns)) : Time{});
    for (; past <= longest; past *= 2) {
        const TiltedTraffic::Scope scope{past, is_overtaken ? past : Time{}, is_probed ? std::nullopt : flow};
        if (auto found = sample_scope(scenario_, recordings_, aims, scope, flow, goal, progress)) {
            const double bytes = aims.highest_backlog(past);
            const double seconds =
                std::min(bytes / hop.rate.bytes_per_second(), is_overtaken ? to_seconds(past) : HUGE_VAL);
            cut_tail(found->wait, flow ? seconds : bytes);
            cut_tail(found->delay, seconds + to_seconds(hop.delay));
            found->past = past;
            return found;
        }
    }
    return std::nullopt;
}

}  // namespace tracequeue
