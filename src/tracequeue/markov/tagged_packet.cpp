#include "tracequeue/markov/tagged_packet.hpp"

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <unordered_map>

#include "tracequeue/core/interrupt.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t most_tagged_steps = 1'000'000;
constexpr double most_tagged_work = 4e8;  ///< Steps times ticks.
constexpr std::size_t most_tagged_ticks = 1'000'000;

/// The queue as the tagged packet sees it.
struct Place {
    std::size_t queue = 0;
    std::size_t position = 0;  ///< In its class, from 1.
    bool has_begun = false;
};

/// A chain over the places and phases, uniformised: it moves only at the ticks of one Poisson clock.
class TaggedChain {
public:
    TaggedChain(const QueueModel& model, const PriorityStates& states, const ArrivalPhases& phases,
                std::size_t class_index)
        : model_(model), states_(states), phases_(phases), class_index_(class_index) {
        for (std::size_t phase = 0; phase < phases.size(); ++phase) {
            Transitions changes;
            phases.add_changes(phase, 0, changes);
            double rate = std::ranges::max(model.classes, {}, &ClassModel::service_rate).service_rate;
            for (const Transition& change : changes) {
                rate += change.rate;
            }
            for (std::size_t index = 0; index < classes_that_matter(); ++index) {
                rate += phases.class_rate(index, phase);
            }
            tick_rate_ = std::max(tick_rate_, rate);
        }
    }

    std::optional<PacketTimes> follow(const std::vector<double>& offered_rates) {
        PacketTimes times{{{0}, 1 / tick_rate_}, {{0}, 1 / tick_rate_}};
        std::vector<double> chances;
        for (std::size_t from = 0; from < offered_rates.size(); ++from) {
            const PriorityStates::Arrival& arrival = states_.arrival(from / phases_.size(), class_index_);
            if (const double rate = offered_rates[from] * arrival.admission.accepted; rate > 0) {
                const std::size_t first =
                    first_state_of({arrival.next, states_.in_system(arrival.next, class_index_)});
                chances.resize(places_.size() * phases_.size());
                chances[first + from % phases_.size()] += rate;
                times.wait.terms[0] += places_[first / phases_.size()].has_begun ? rate : 0;
            }
        }
        for (std::size_t state = 0; state < places_.size() * phases_.size(); ++state) {
            add_steps(state);
            if (steps_.size() + beginnings_.size() > most_tagged_steps) {
                return std::nullopt;
            }
        }
        chances.resize(places_.size() * phases_.size());
        const bool is_known = tick_until_gone(std::move(chances), times) && normalise(times.wait.terms) > 0 &&
                              normalise(times.response.terms) > 0;
        return is_known ? std::optional(times) : std::nullopt;
    }

private:
    struct Step {
        std::uint32_t from = 0;
        std::uint32_t to = 0;
        double chance = 0;
    };

    static double total_chance(const std::vector<double>& chances) {
        return std::accumulate(chances.begin(), chances.end(), 0.0);
    }

    static double flow_along(const std::vector<Step>& steps, const std::vector<double>& chances) {
        double flow = 0;
        for (const Step& step : steps) {
            flow += chances[step.from] * step.chance;
        }
        return flow;
    }

    /// Packets that come later and do not overtake matter only where they take room from those that do.
    [[nodiscard]] std::size_t classes_that_matter() const {
        return model_.shared_buffer && class_index_ > 0 ? model_.classes.size() : class_index_;
    }

    /// Its state in phase 0. A place that is new joins those to be explored.
    std::size_t first_state_of(Place place) {
        place.has_begun =
            place.has_begun || (place.position == 1 && states_.serves(place.queue, class_index_));
        const std::size_t key =
            (place.position * states_.size() + place.queue) * 2 + (place.has_begun ? 1 : 0);
        const auto [entry, is_new] = numbers_.emplace(key, places_.size());
        if (is_new) {
            places_.push_back(place);
        }
        return entry->second * phases_.size();
    }

    void add_steps(std::size_t state) {
        const Place place = places_[state / phases_.size()];
        const std::size_t phase = state % phases_.size();
        Transitions moves;
        phases_.add_changes(phase, state - phase, moves);
        for (std::size_t index = 0; index < classes_that_matter(); ++index) {
            const PriorityStates::Arrival& arrival = states_.arrival(place.queue, index);
            const bool is_pushed_out = states_.in_system(arrival.next, class_index_) < place.position;
            moves.push_back({is_pushed_out
                                 ? Transition::outside
                                 : first_state_of({arrival.next, place.position, place.has_begun}) + phase,
                             phases_.class_rate(index, phase) * arrival.admission.accepted});
        }
        const double service_rate = model_.classes[states_.served_class(place.queue)].service_rate;
        const std::size_t position = place.position - (states_.serves(place.queue, class_index_) ? 1 : 0);
        const auto from = static_cast<std::uint32_t>(state);
        if (position == 0) {
            deliveries_.push_back({from, 0, service_rate / tick_rate_});
            moves.push_back({Transition::outside, service_rate});
        } else {
            moves.push_back(
                {first_state_of({states_.after_departure(place.queue), position, place.has_begun}) + phase,
                 service_rate});
        }
        double stays = tick_rate_;
        for (const Transition& move : moves) {
            stays -= move.rate;
            if (move.to != Transition::outside && move.rate > 0) {
                steps_.push_back({from, static_cast<std::uint32_t>(move.to), move.rate / tick_rate_});
                if (!place.has_begun && places_[move.to / phases_.size()].has_begun) {
                    beginnings_.push_back(steps_.back());
                }
            }
        }
        steps_.push_back({from, from, std::max(0.0, stays) / tick_rate_});
    }

    /// Counts the ticks at which transmissions begin and end. False if the work runs out first.
    bool tick_until_gone(std::vector<double> chances, PacketTimes& times) const {
        const double gone = 1e-17 * total_chance(chances);
        const double most_ticks =
            std::min<double>(most_tagged_ticks, most_tagged_work / static_cast<double>(steps_.size() + 1));
        std::vector<double> next(chances.size());
        for (std::size_t ticks = 0; ticks % 16 != 0 || total_chance(chances) > gone; ++ticks) {
            if (static_cast<double>(ticks) > most_ticks) {
                return false;
            }
            times.wait.terms.push_back(flow_along(beginnings_, chances));
            times.response.terms.push_back(flow_along(deliveries_, chances));
            for (const Step& step : steps_) {
                next[step.to] += chances[step.from] * step.chance;
            }
            for (std::size_t state = 0; state < next.size(); ++state) {
                chances[state] = next[state] > 1e-20 * gone ? next[state] : 0;
                next[state] = 0;
            }
            stop_if_interrupted();
        }
        return true;
    }

    const QueueModel& model_;
    const PriorityStates& states_;
    const ArrivalPhases& phases_;
    std::size_t class_index_;
    double tick_rate_ = 0;
    std::vector<Place> places_;
    std::unordered_map<std::size_t, std::size_t> numbers_;
    std::vector<Step> steps_;
    std::vector<Step> beginnings_;  ///< The steps with which the transmission first begins.
    std::vector<Step> deliveries_;
};

}  // namespace

std::optional<PacketTimes> follow_packet(const QueueModel& model, const PriorityStates& states,
                                         const ArrivalPhases& phases, std::size_t class_index,
                                         const std::vector<double>& offered_rates) {
    return TaggedChain(model, states, phases, class_index).follow(offered_rates);
}

}  // namespace tracequeue
