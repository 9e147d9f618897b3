#include "tracequeue/queue/aqm/pie.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "tracequeue/queue/aqm/aqm.hpp"

namespace tracequeue {

double Pie::next_probability() const {
    // The smaller the probability, the smaller its steps.
    constexpr std::array<std::pair<double, double>, 6> divisors{
        {{1e-6, 2048}, {1e-5, 512}, {1e-4, 128}, {1e-3, 32}, {1e-2, 8}, {1e-1, 2}}};
    const double change = settings_.alpha * to_seconds(delay_ - settings_.target) +
                          settings_.beta * to_seconds(delay_ - state_.old_delay);
    const auto* const range = std::ranges::find_if(
        divisors, [this](const auto& entry) { return state_.probability < entry.first; });
    double probability =
        state_.probability + (range != divisors.end() ? change / range->second : std::min(change, 0.02));
    if (delay_ == Time::zero() && state_.old_delay == Time::zero()) {
        probability *= 0.98;
    }
    return std::clamp(probability, 0.0, 1.0);
}

void Pie::update_until(Time now) {
    while (now >= next_update_) {
        const State next{next_probability(), delay_,
                         std::max(Time::zero(), state_.burst_left - settings_.update)};
        // Once an update changes nothing, neither do those after it, however long the silence.
        const Time::rep updates = next == state_ ? (now - next_update_) / settings_.update + 1 : 1;
        next_update_ += updates * settings_.update;
        state_ = next;
    }
}

bool Pie::drops_arrival(Time now, std::uint64_t bytes_waiting, Random& random) {
    if (next_update_ == never) {
        next_update_ = now + settings_.update;
    }
    catch_up(now);
    const bool was_calm = 2 * state_.old_delay < settings_.target;
    if (state_.probability == 0 && was_calm && 2 * delay_ < settings_.target) {
        state_.burst_left = settings_.max_burst;
    }
    if (state_.burst_left > Time::zero() || (was_calm && state_.probability < 0.2) ||
        bytes_waiting <= 2 * std::uint64_t{settings_.mean_packet}) {
        return false;
    }
    return random.uniform() < state_.probability;
}

namespace {

class PieQueues final : public Aqm {
public:
    PieQueues(const PieSettings& settings, const PartContext& context)
        : fresh_(settings), queues_(context.queues, fresh_), random_(context.random) {}

    Congestion on_enqueue(const QueueOnArrival& arrival) override {
        // Above this probability, section 5.1 takes the senders to ignore marks.
        constexpr double most_marked = 0.1;
        Pie& pie = queues_[arrival.queue];
        return pie.drops_arrival(arrival.now, arrival.bytes_in_queue, random_)
                   ? Congestion(reason_, pie.probability() <= most_marked)
                   : Congestion();
    }

    Congestion on_dequeue(const QueueOnDeparture& left) override {
        queues_[left.queue].sent(left.now, left.waited, left.bytes_in_queue == 0);
        return {};
    }

    void on_new_flow(std::uint32_t queue) override { start_afresh(queues_, queue, fresh_); }

private:
    Pie fresh_;
    std::vector<Pie> queues_;
    Random random_;
    DropReason reason_ = drop_reason_named("pie");
};

MakePart<Aqm> read_pie(HopKeys& keys) {
    PieSettings pie;
    keys.time("target", pie.target);
    keys.time("update", pie.update);
    keys.time("max_burst", pie.max_burst, {}, longest_time);
    keys.number("alpha", pie.alpha, 1e-6, 1e6, "_per_s");
    keys.number("beta", pie.beta, 0, 1e6, "_per_s");
    // It must not drop while a single packet waits.
    const std::uint32_t largest = std::ranges::max(keys.surroundings.largest_packets);
    pie.mean_packet = largest > 2 * pie.mean_packet ? largest : pie.mean_packet;
    keys.bytes("mean_packet", pie.mean_packet);
    return [pie](const PartContext& context) { return std::make_unique<PieQueues>(pie, context); };
}

}  // namespace

extern const AqmKind pie_aqm{
    "pie", "target update max_burst alpha beta mean_packet", "pie",
    "target = '500us', update = '500us', max_burst = '1ms', alpha = 50, beta = 100, mean_packet = '100B'",
    read_pie};

}  // namespace tracequeue
