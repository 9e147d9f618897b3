#include <array>

#include <fmt/core.h>

#include "tracequeue/queue/filter/filter.hpp"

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

class Loss final : public Filter {
public:
    Loss(const Channel& channel, Random random)
        : channel_(channel), random_(random), is_bad_(random_.uniform() < channel.bad_share()) {}

    std::optional<DropReason> drops(Time /*now*/, const LinkPacket& /*packet*/) override {
        const bool is_lost = random_.uniform() < (is_bad_ ? channel_.bad_loss : channel_.good_loss);
        if (random_.uniform() < (is_bad_ ? channel_.to_good : channel_.to_bad)) {
            is_bad_ = !is_bad_;
        }
        return is_lost ? std::optional(reason_) : std::nullopt;
    }

private:
    Channel channel_;
    Random random_;
    bool is_bad_;
    DropReason reason_ = drop_reason_named("loss");
};

Channel read_independent(const Setting& table) {
    return {.good_loss = read_probability(table.get("probability", "0.01"))};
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

struct LossKind {
    std::string_view name;
    std::string_view keys;
    Channel (*read)(const Setting&);
};

constexpr std::array<LossKind, 2> loss_kinds{
    {{"random", "probability", read_independent},
     {"gilbert-elliott", "p r good_loss bad_loss probability burst", read_gilbert_elliott}}};

MakePart<Filter> read_loss(HopKeys& keys) {
    const bool is_table = keys.table.shape == Setting::Shape::table;
    const LossKind& kind =
        is_table ? read_kind(keys.table, loss_kinds, "\"gilbert-elliott\"") : loss_kinds[0];
    const Channel channel =
        is_table ? kind.read(keys.table) : Channel{.good_loss = read_probability(keys.table)};
    const double mean = channel.good_loss + channel.bad_share() * (channel.bad_loss - channel.good_loss);
    keys.described.set("kind", kind.name).set("probability", mean);
    if (&kind != loss_kinds.data()) {
        keys.described.set("p", channel.to_bad).set("r", channel.to_good);
        keys.described.set("good_loss", channel.good_loss).set("bad_loss", channel.bad_loss);
    }
    if (mean == 0) {
        return {};
    }
    return [channel](const PartContext& context) { return std::make_unique<Loss>(channel, context.random); };
}

}  // namespace

extern const FilterKind loss_filter{"loss", "0.02", read_loss};

}  // namespace tracequeue
