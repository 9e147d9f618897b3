#include <algorithm>
#include <array>
#include <cmath>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/numerics.hpp"
#include "tracequeue/markov/chain.hpp"
#include "tracequeue/markov/erlang_mixture.hpp"
#include "tracequeue/markov/priority_states.hpp"
#include "tracequeue/markov/queue_model.hpp"
#include "tracequeue/markov/session_gaps.hpp"
#include "tracequeue/markov/tagged_packet.hpp"

namespace tracequeue {
namespace {

/// What the gap after an arrival holds, in density at one time or integrated over some times.
struct GapMeasure {
    std::array<double, 2> ends_with{};  ///< By the next arrival's class.
    double seconds = 0;

    void add(double factor, const GapMeasure& other) {
        ends_with[0] += factor * other.ends_with[0];
        ends_with[1] += factor * other.ends_with[1];
        seconds += factor * other.seconds;
    }
};

std::size_t flow_of_class(const QueueModel& model, std::size_t class_index) {
    return static_cast<std::size_t>(std::ranges::find(model.flows, class_index, &FlowModel::class_index) -
                                    model.flows.begin());
}

/// The gap after an arrival of one class, split by how many ticks of a Poisson clock it has seen.
class TickedGap {
public:
    /// The last entry takes all ticks from `most_ticks` on.
    TickedGap(const QueueModel& model, std::size_t last_class, double tick_rate, std::size_t most_ticks)
        : last_class_(last_class), tick_rate_(tick_rate), by_ticks_(most_ticks + 1) {
        double fastest = tick_rate;
        for (std::size_t index = 0; index < model.classes.size(); ++index) {
            fastest += gaps_.emplace_back(model.flows[flow_of_class(model, index)]).fastest_rate();
        }
        const auto ticks = static_cast<double>(most_ticks);
        all_ticks_s_ = (ticks + 12 * std::sqrt(ticks) + 50) / tick_rate;
        for (double t = 0; at(t).seconds > (t < all_ticks_s_ ? 1e-300 : 1e-25);) {
            // A panel is as wide as a Poisson weight's peak. Once only the last entry grows, it may be wider.
            double end = t + std::max(2 * std::sqrt(fastest * t + 1) / fastest, t < all_ticks_s_ ? 0 : t / 8);
            for (const SessionGaps& gaps : gaps_) {
                // Past the corner the densities hold powers of t, so the panels there grow from its size.
                const double limit = t < gaps.corner_s() ? gaps.corner_s() : 2 * t;
                end = gaps.corner_s() > 0 ? std::min(end, limit) : end;
            }
            each_gauss_point(t, end, [this](double point, double weight) { add_point(point, weight); });
            t = end;
            stop_if_interrupted();
        }
    }

    [[nodiscard]] const GapMeasure& after(std::size_t ticks) const { return by_ticks_[ticks]; }

private:
    /// The paper's four densities f_Tij: one class's next packet comes now, and the other's later.
    [[nodiscard]] GapMeasure at(double t) const {
        std::array<GapPoint, 2> next{};
        for (std::size_t index = 0; index < gaps_.size(); ++index) {
            next[index] =
                index == last_class_ ? gaps_[index].after_own_packet(t) : gaps_[index].from_any_moment(t);
        }
        return {{next[0].density * next[1].survival, next[1].density * next[0].survival},
                next[0].survival * next[1].survival};
    }

    void add_point(double t, double weight) {
        const GapMeasure density = at(t);
        if (t >= all_ticks_s_) {
            by_ticks_.back().add(weight, density);
            return;
        }
        const PoissonWeights ticks(tick_rate_ * t, 1e-60);
        for (std::size_t i = 0; i < ticks.probabilities.size(); ++i) {
            by_ticks_[std::min(ticks.first + i, by_ticks_.size() - 1)].add(weight * ticks.probabilities[i],
                                                                           density);
        }
    }

    std::size_t last_class_;
    double tick_rate_;
    double all_ticks_s_ = 0;  ///< By this time there have been `most_ticks` for certain.
    std::vector<SessionGaps> gaps_;
    std::vector<GapMeasure> by_ticks_;
};

/// The gap after an arrival, split by how far the queue has drained: how many packets of each class have
/// left, and what the link does now. The order of the departures does not matter.
class DrainedGap {
public:
    static constexpr std::size_t idle = 2;  ///< In place of the served class.

    DrainedGap(const QueueModel& model, std::size_t last_class)
        : high_counts_(model.classes.front().buffer + 2),
          low_counts_(model.classes.size() > 1 ? model.classes.back().buffer + 2 : 1),
          measures_(high_counts_ * low_counts_) {
        // Uniformisation: at each tick of the faster class's clock, a service ends with a fixed chance.
        const auto [slow, fast] =
            std::minmax(model.classes.front().service_rate, model.classes.back().service_rate);
        const std::array<double, 2> ends{model.classes.front().service_rate / fast,
                                         model.classes.back().service_rate / fast};
        const auto services = static_cast<double>(high_counts_ + low_counts_);
        const auto most_ticks =
            static_cast<std::size_t>((services + 12 * std::sqrt(services) + 50) * fast / slow);
        const TickedGap gap(model, last_class, fast, most_ticks);

        std::vector<std::array<double, 3>> chances(measures_.size());
        chances.front() = {1, 1, 1};
        for (std::size_t ticks = 0; ticks <= most_ticks; ++ticks) {
            for (std::size_t cell = chances.size(); cell-- > 0;) {
                std::array<double, 3>& chance = chances[cell];
                for (std::size_t doing = 0; doing < chance.size(); ++doing) {
                    measures_[cell][doing].add(chance[doing], gap.after(ticks));
                }
                const double reached = reaching(chances, cell, ends);
                chance = {flushed(chance[0] * (1 - ends[0]) + reached),
                          flushed(chance[1] * (1 - ends[1]) + reached), chance[idle] + reached};
            }
            stop_if_interrupted();
        }
    }

    [[nodiscard]] const GapMeasure& after(const std::array<std::size_t, 2>& departed,
                                          std::size_t doing) const {
        return measures_[departed[1] * high_counts_ + departed[0]][doing];
    }

private:
    static double flushed(double chance) { return chance > 1e-200 ? chance : 0; }

    /// The chance that the next tick ends the last of a cell's departures.
    [[nodiscard]] double reaching(const std::vector<std::array<double, 3>>& chances, std::size_t cell,
                                  const std::array<double, 2>& ends) const {
        if (cell % high_counts_ > 0) {
            return chances[cell - 1][0] * ends[0];
        }
        return cell > 0 ? chances[cell - high_counts_][1] * ends[1] : 0;
    }

    std::size_t high_counts_;
    std::size_t low_counts_;
    std::vector<std::array<GapMeasure, 3>> measures_;
};

/// A state of the chain is what an arrival finds, and the arrival's class.
class SessionQueue {
public:
    explicit SessionQueue(const QueueModel& model)
        : model_(model), classes_(model.classes.size()), states_(model) {
        for (std::size_t index = 0; index < classes_; ++index) {
            gaps_.emplace_back(model, index);
        }
    }

    [[nodiscard]] Chain chain() const {
        return {states_.size() * classes_, [this](std::size_t from, Transitions& out) {
                    follow_gap(from, [&](std::size_t queue, double chance, const GapMeasure& gap) {
                        for (std::size_t index = 0; index < classes_; ++index) {
                            out.push_back({queue * classes_ + index, chance * gap.ends_with[index]});
                        }
                    });
                }};
    }

    [[nodiscard]] QueueSolution solution() const {
        const std::vector<double> found = stationary_distribution(chain());
        std::vector<double> time_shares(states_.size());
        double worst_row = 0;
        for (std::size_t from = 0; from < found.size(); ++from) {
            double row = 0;
            follow_gap(from, [&](std::size_t queue, double chance, const GapMeasure& gap) {
                time_shares[queue] += found[from] * chance * gap.seconds;
                for (std::size_t index = 0; index < classes_; ++index) {
                    row += chance * gap.ends_with[index];
                }
            });
            worst_row = std::max(worst_row, std::abs(row - 1));
        }
        const double mean_gap_s = normalise(time_shares);
        std::vector<std::vector<double>> offered(classes_, std::vector<double>(states_.size()));
        for (std::size_t queue = 0; queue < states_.size(); ++queue) {
            for (std::size_t flow = 0; flow < classes_; ++flow) {
                offered[flow][queue] = found[queue * classes_ + model_.flows[flow].class_index] / mean_gap_s;
            }
        }
        QueueSolution solution = states_.summarise(time_shares, offered);
        solution.states = found.size();
        solution.integration_error = worst_row;
        if (model_.as_published && classes_ > 1) {
            const std::size_t low = flow_of_class(model_, 1);
            use_published_wait(offered[low], solution.flows[low]);
        }
        add_distributions(offered, solution);
        restore_rates(solution);
        return solution;
    }

private:
    /// Visits each state that the queue passes through after an arrival, if no other comes.
    template <typename Visit>
    void follow_gap(std::size_t from, const Visit& visit) const {
        const DrainedGap& gap = gaps_[from % classes_];
        const auto drain = [&](std::size_t queue, double chance) {
            if (chance == 0) {
                return;
            }
            std::array<std::size_t, 2> departed{};
            for (; queue > 0; queue = states_.after_departure(queue)) {
                visit(queue, chance, gap.after(departed, states_.served_class(queue)));
                ++departed[states_.served_class(queue)];
            }
            visit(0, chance, gap.after(departed, DrainedGap::idle));
        };
        const PriorityStates::Arrival& arrival = states_.arrival(from / classes_, from % classes_);
        drain(arrival.next, arrival.admission.accepted);
        drain(from / classes_, arrival.admission.dropped);
    }

    /// The work that an accepted packet finds, stretched by the high class's offered load.
    void use_published_wait(const std::vector<double>& offered, Performance& low) const {
        double work_s = 0;
        for (std::size_t queue = 0; queue < states_.size(); ++queue) {
            for (std::size_t index = 0; index < classes_; ++index) {
                work_s += offered[queue] * states_.arrival(queue, 1).admission.accepted *
                          static_cast<double>(states_.in_system(queue, index)) /
                          model_.classes[index].service_rate;
            }
        }
        const double high_load = SessionGaps(model_.flows[flow_of_class(model_, 0)]).mean_rate_pps() /
                                 model_.classes[0].service_rate;
        low.wait_s = work_s / low.throughput_pps / (1 - high_load);
        low.response_s = low.wait_s + low.service_s;
    }

    /// Takes the packets that overtake a waiting one as Poisson, and keeps the result only where it has about
    /// the chain's own mean.
    void add_distributions(const std::vector<std::vector<double>>& offered, QueueSolution& solution) const {
        std::vector<FlowModel> smooth;
        smooth.reserve(classes_);
        for (std::size_t flow = 0; flow < classes_; ++flow) {
            smooth.push_back(
                {MmppSource{{solution.flows[flow].offered_pps}, {1}}, model_.flows[flow].class_index});
        }
        for (std::size_t flow = 0; flow < classes_; ++flow) {
            Performance& performance = solution.flows[flow];
            if (model_.is_brief || performance.wait.is_known()) {
                continue;
            }
            std::optional<PacketTimes> times = follow_packet(model_, states_, ArrivalPhases(smooth),
                                                             smooth[flow].class_index, offered[flow]);
            if (times && std::abs(times->wait.mean() - performance.wait_s) <= 0.05 * performance.wait_s) {
                performance.wait = std::move(times->wait);
                performance.response = std::move(times->response);
            }
        }
    }

    /// The approximate gaps do not quite have the sources' mean. Its loss applies to their true rates,
    /// as far as the link can send the rest.
    void restore_rates(QueueSolution& solution) const {
        for (std::size_t flow = 0; flow < classes_; ++flow) {
            Performance& performance = solution.flows[flow];
            solution.chain_rates_pps.push_back(performance.offered_pps);
            const double factor = SessionGaps(model_.flows[flow]).mean_rate_pps() / performance.offered_pps;
            performance.offered_pps *= factor;
            performance.throughput_pps *= factor;
            performance.dropped_pps *= factor;
            performance.early_pps *= factor;
        }
        double free_share = 1;
        for (std::size_t index = 0; index < classes_; ++index) {
            Performance& performance = solution.flows[flow_of_class(model_, index)];
            const double sent_pps =
                std::min(performance.throughput_pps, free_share * model_.classes[index].service_rate);
            performance.dropped_pps += performance.throughput_pps - sent_pps;
            performance.throughput_pps = sent_pps;
            free_share = std::max(0.0, free_share - sent_pps / model_.classes[index].service_rate);
        }
    }

    const QueueModel& model_;
    std::size_t classes_;
    PriorityStates states_;
    std::vector<DrainedGap> gaps_;
};

}  // namespace

QueueSolution solve_session_queue(const QueueModel& model) {
    return SessionQueue(model).solution();
}

}  // namespace tracequeue
