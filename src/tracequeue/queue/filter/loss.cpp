#include <array>
#include <numeric>

#include <fmt/core.h>

#include "tracequeue/queue/filter/filter.hpp"
#include "tracequeue/queue/netem/chance.hpp"
#include "tracequeue/queue/netem/value_trace.hpp"

namespace tracequeue {
namespace {

/// Gilbert and Elliott's channel, which may change its state with each packet. Independent loss is the case
/// that never leaves the good state.
struct Channel {
    double to_bad = 0;
    double to_good = 1;
    double good_loss = 0;
    double bad_loss = 1;

    [[nodiscard]] double bad_share() const { return to_bad / (to_bad + to_good); }
};

/// Drops the packets for which `is_lost` says so, given the time and random numbers.
template <typename IsLost>
class Loss final : public Filter {
public:
    Loss(IsLost is_lost, Random random) : is_lost_(std::move(is_lost)), random_(random) {}

    std::optional<DropReason> drops(Time now, const LinkPacket& /*packet*/) override {
        return is_lost_(now, random_) ? std::optional(reason_) : std::nullopt;
    }

private:
    IsLost is_lost_;
    Random random_;
    DropReason reason_ = drop_reason_named("loss");
};

template <typename IsLost>
MakePart<Filter> loss_by(IsLost is_lost) {
    return [is_lost](const PartContext& context) {
        return std::make_unique<Loss<IsLost>>(is_lost, context.random);
    };
}

MakePart<Filter> loss_on(const Channel& channel) {
    return loss_by([channel, state = std::optional<bool>()](Time /*now*/, Random& random) mutable {
        const bool is_bad = state ? *state : random.uniform() < channel.bad_share();
        const bool is_lost = random.uniform() < (is_bad ? channel.bad_loss : channel.good_loss);
        state = random.uniform() < (is_bad ? channel.to_good : channel.to_bad) ? !is_bad : is_bad;
        return is_lost;
    });
}

MakePart<Filter> read_independent(HopKeys& keys) {
    Chance chance = read_chance(keys);
    if (chance.correlation > 0) {
        return loss_by([chance](Time /*now*/, Random& random) mutable { return chance.befalls(random); });
    }
    return chance.probability > 0 ? loss_on({.good_loss = chance.probability}) : nullptr;
}

/// netem's `loss state`. States 1 and 2 deliver, between bursts and within one. 3 loses within a burst, and 4
/// a single packet.
MakePart<Filter> read_four_states(HopKeys& keys) {
    std::array<std::array<double, 5>, 5> steps{};
    steps[4][1] = 1;
    for (const char* key : {"p13", "p31", "p32", "p23", "p14"}) {
        std::array<double, 5>& from = steps.at(static_cast<std::size_t>(key[1] - '0'));
        const Setting* given = keys.table.find(key);
        keys.described.set(key, from.at(static_cast<std::size_t>(key[2] - '0')) =
                                    given != nullptr ? read_probability(*given) : 0);
        if (std::reduce(from.begin(), from.end()) > 1 + 1e-6) {
            forbid(keys.table, key, "the chances of leaving this state add up to more than 1; lower one");
        }
    }
    return loss_by([steps, state = std::size_t{1}](Time /*now*/, Random& random) mutable {
        double rest = random.uniform();
        std::size_t next = 1;
        while (next < steps.size() && (rest -= steps[state][next]) >= 0) {
            ++next;
        }
        state = next < steps.size() ? next : state;
        return state >= 3;
    });
}

/// From the loss and the mean length of its bursts: Gilbert's simple model, which loses all in the bad state.
Channel read_bursts(const Setting& table) {
    for (const char* key : {"p", "r", "good_loss", "bad_loss"}) {
        forbid(table, key, "give either probability and burst, or p and r with the losses in each state");
    }
    const Setting& given = table.get("probability", "0.01");
    const double loss = read_probability(given);
    const double burst = read_number(table.get("burst", "4"), 1, 1e9);
    if (loss > burst / (burst + 1)) {
        given.refuse(fmt::format("bursts of {:g} packets can lose at most {:.3g}; lower it, or raise burst",
                                 burst, burst / (burst + 1)));
    }
    return {.to_bad = loss / (1 - loss) / burst, .to_good = 1 / burst};
}

Channel read_gilbert_elliott(const Setting& table) {
    if (table.find("probability") != nullptr || table.find("burst") != nullptr) {
        return read_bursts(table);
    }
    Channel channel{read_probability(table.get("p", "0.01")), read_probability(table.get("r", "0.25"))};
    if (channel.to_good == 0) {
        forbid(table, "r", "with 0 the link never leaves its bad state; give a probability above 0");
    }
    if (const Setting* given = table.find("good_loss")) {
        channel.good_loss = read_probability(*given);
    }
    if (const Setting* given = table.find("bad_loss")) {
        channel.bad_loss = read_probability(*given);
    }
    return channel;
}

MakePart<Filter> read_channel(HopKeys& keys) {
    const Channel channel = read_gilbert_elliott(keys.table);
    const double mean = channel.good_loss + channel.bad_share() * (channel.bad_loss - channel.good_loss);
    keys.described.set("probability", mean).set("p", channel.to_bad).set("r", channel.to_good);
    keys.described.set("good_loss", channel.good_loss).set("bad_loss", channel.bad_loss);
    return mean > 0 ? loss_on(channel) : nullptr;
}

struct LossKind {
    std::string_view name;
    std::string_view keys;
    MakePart<Filter> (*read)(HopKeys&);
};

constexpr std::array<LossKind, 3> loss_kinds{
    {{"random", "probability correlation", read_independent},
     {"gilbert-elliott", "p r good_loss bad_loss probability burst", read_channel},
     {"state", "p13 p31 p32 p23 p14", read_four_states}}};

MakePart<Filter> read_loss(HopKeys& keys) {
    const LossKind& kind = keys.table.shape == Setting::Shape::table
                               ? read_kind(keys.table, loss_kinds, "\"gilbert-elliott\"")
                               : loss_kinds[0];
    keys.described.set("kind", kind.name);
    return kind.read(keys);
}

}  // namespace

MakePart<Filter> read_loss_trace(HopKeys& keys) {
    keys.described.set("kind", "trace");
    return loss_by([losses = read_losses_over_time(keys)](Time now, Random& random) {
        return random.uniform() < losses->at(now);
    });
}

extern const FilterKind loss_filter{"loss", "0.02", read_loss};

}  // namespace tracequeue
