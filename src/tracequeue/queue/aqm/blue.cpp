#include <algorithm>

#include "tracequeue/queue/aqm/aqm.hpp"

namespace tracequeue {
namespace {

struct BlueSettings {
    double increment = 0.0025;
    double decrement = 0.00025;
    Time freeze_time = std::chrono::milliseconds{100};
};

/// BLUE (Feng, Shin, Kandlur and Saha, 2002): each buffer has one probability, which rises when the buffer
/// overflows and falls when it is idle, at most once in a freeze time. The queue's length plays no part.
class Blue final : public Aqm {
public:
    Blue(const BlueSettings& settings, const PartContext& context)
        : settings_(settings),
          states_(context.hop.shares_buffer() ? 1 : context.classes),
          random_(context.random) {}

    Congestion on_enqueue(const QueueOnArrival& arrival) override {
        State& state = state_of(arrival.packet.traffic_class);
        // An idle time counts once for each freeze time in it, or a silence would leave the probability high.
        if (state.is_idle && arrival.now >= state.frozen_until) {
            const Time::rep steps = 1 + (arrival.now - state.frozen_until) / settings_.freeze_time;
            change(state, -settings_.decrement * static_cast<double>(steps),
                   state.frozen_until + (steps - 1) * settings_.freeze_time);
        }
        const bool signals = state.probability > 0 && random_.uniform() < state.probability;
        state.is_idle = state.is_idle && (!arrival.has_room || (signals && !arrival.is_markable));
        return signals ? signal_ : Congestion();
    }

    void on_overflow(Time now, std::uint32_t traffic_class) override {
        change(state_of(traffic_class), settings_.increment, now);
    }

    void on_idle(Time now, std::uint32_t traffic_class) override {
        State& state = state_of(traffic_class);
        change(state, -settings_.decrement, now);
        state.is_idle = true;
    }

private:
    struct State {
        double probability = 0;
        Time frozen_until{};
        bool is_idle = false;
    };

    State& state_of(std::uint32_t traffic_class) { return states_[states_.size() == 1 ? 0 : traffic_class]; }

    void change(State& state, double step, Time now) const {
        if (now >= state.frozen_until) {
            state.probability = std::clamp(state.probability + step, 0.0, 1.0);
            state.frozen_until = now + settings_.freeze_time;
        }
    }

    BlueSettings settings_;
    std::vector<State> states_;
    Random random_;
    Congestion signal_{drop_reason_named("blue")};
};

MakePart<Aqm> read_blue(HopKeys& keys) {
    BlueSettings blue;
    keys.number("increment", blue.increment, 1e-9, 1);
    keys.number("decrement", blue.decrement, 1e-9, 1);
    keys.time("freeze_time", blue.freeze_time);
    for (std::uint32_t i = 0; i < keys.classes; ++i) {
        if (keys.hop.buffer_of(i).is_unlimited()) {
            keys.table.refuse(
                "blue learns from overflows, so give the hop a buffer, as in buffer = \"100p\"");
        }
    }
    return [blue](const PartContext& context) { return std::make_unique<Blue>(blue, context); };
}

}  // namespace

extern const AqmKind blue_aqm{"blue", "increment decrement freeze_time", "blue",
                              "increment = 0.02, decrement = 0.002, freeze_time = '1ms'", read_blue};

}  // namespace tracequeue
