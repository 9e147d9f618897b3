#include <algorithm>
#include <cmath>

#include "tracequeue/queue/aqm/aqm.hpp"

namespace tracequeue {
namespace {

struct RemSettings {
    std::vector<QueueSize> targets;
    double gamma = 0.001;
    double alpha = 0.1;
    double phi = 1.001;
    Time update = std::chrono::milliseconds{2};
    std::uint32_t mean_packet = 1000;  ///< The unit of lengths that are in bytes.
};

/// Random Exponential Marking (Athuraliya, Low, Li and Yin, 2001). A price rises while the queue grows or is
/// above its target, and an arrival meets the probability 1 - phi^-price. The queue's growth stands for the
/// excess of the input over the capacity, so the capacity need not be known or constant.
class Rem final : public Aqm {
public:
    Rem(const RemSettings& settings, const PartContext& context)
        : settings_(settings), states_(context.classes), random_(context.random) {}

    Congestion on_enqueue(const QueueOnArrival& arrival) override {
        State& state = states_[arrival.packet.traffic_class];
        if (state.next_update == never) {
            state.next_update = arrival.now + settings_.update;
        } else if (arrival.now >= state.next_update) {
            update(state, arrival);
        }
        return arrival.must_wait && random_.uniform() < state.probability ? signal_ : Congestion();
    }

private:
    struct State {
        double price = 0;
        double probability = 0;
        double length = 0;
        Time next_update = never;
    };

    /// Makes up all updates that fell due, with the length that this arrival finds.
    void update(State& state, const QueueOnArrival& arrival) const {
        const QueueSize goal = settings_.targets[arrival.packet.traffic_class];
        const bool in_bytes = goal.unit == QueueSize::Unit::bytes;
        const double unit = in_bytes ? settings_.mean_packet : 1;
        const double length =
            static_cast<double>(in_bytes ? arrival.in_buffer.bytes : arrival.in_buffer.packets) / unit;
        const double excess = length - static_cast<double>(goal.amount) / unit;
        const Time::rep updates = (arrival.now - state.next_update) / settings_.update + 1;
        const double change = length - state.length + settings_.alpha * excess * static_cast<double>(updates);
        state.price = std::max(0.0, state.price + settings_.gamma * change);
        state.probability = state.price > 0 ? -std::expm1(-state.price * log_phi_) : 0;
        state.length = length;
        state.next_update += updates * settings_.update;
    }

    RemSettings settings_;
    double log_phi_ = std::log(settings_.phi);
    std::vector<State> states_;  ///< By class, since each may have a target of its own.
    Random random_;
    Congestion signal_{drop_reason_named("rem")};
};

MakePart<Aqm> read_rem(HopKeys& keys) {
    RemSettings rem{std::vector(keys.classes, QueueSize::packets(20))};
    if (keys.table.find("target") != nullptr) {
        rem.targets = keys.levels("target", "");
    } else {
        keys.described.set("target_packets", Json::array({rem.targets.front().amount}));
        for (std::uint32_t i = 0; i < keys.classes; ++i) {
            if (!keys.hop.buffer_of(i).holds(21, 21 * std::uint64_t{rem.mean_packet})) {
                keys.table.refuse(
                    "rem aims at a queue of 20 packets, which fills the buffer; give it a lower "
                    "target, as in aqm = { kind = \"rem\", target = \"5p\" }");
            }
        }
    }
    keys.number("gamma", rem.gamma, 1e-9, 1e3);
    keys.number("alpha", rem.alpha, 1e-9, 1);
    keys.number("phi", rem.phi, 1 + 1e-9, 1e3);
    keys.time("update", rem.update);
    keys.bytes("mean_packet", rem.mean_packet);
    return [rem](const PartContext& context) { return std::make_unique<Rem>(rem, context); };
}

}  // namespace

extern const AqmKind rem_aqm{"rem", "target gamma alpha phi update mean_packet", "rem",
                             "target = '2p', gamma = 0.1, phi = 1.2, update = '500us'", read_rem};

}  // namespace tracequeue
