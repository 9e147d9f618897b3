#include "tracequeue/traffic/fluid_rate.hpp"

#include <algorithm>
#include <bit>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/overloaded.hpp"
#include "tracequeue/traffic/processes.hpp"

namespace tracequeue {

class FluidRate::Copies {
public:
    explicit Copies(const Traffic& traffic)
        : bytes_per_ns_at_one_pps(traffic.bytes_per_second() / traffic.packets_per_second() / ns_per_second) {
    }
    virtual ~Copies() = default;

    [[nodiscard]] virtual bool is_even() const = 0;
    [[nodiscard]] virtual RateStep step(std::uint32_t copy) const = 0;
    virtual RateStep advance(std::uint32_t copy) = 0;

    const double bytes_per_ns_at_one_pps;
};

namespace {

template <typename Process>
class ProcessCopies final : public FluidRate::Copies {
public:
    ProcessCopies(Process process, const Feed& feed) : Copies(*feed.traffic), process_(std::move(process)) {
        states_.reserve(feed.copies);
        for (std::uint32_t copy = 0; copy < feed.copies; ++copy) {
            states_.push_back(process_.start(feed.random, copy));
        }
    }

    [[nodiscard]] bool is_even() const override { return process_.spacing() != Spacing::poisson; }
    [[nodiscard]] RateStep step(std::uint32_t copy) const override { return process_.step(states_[copy]); }

    RateStep advance(std::uint32_t copy) override {
        process_.advance(states_[copy]);
        return step(copy);
    }

private:
    Process process_;
    std::vector<typename Process::State> states_;
};

}  // namespace

double rate_changes_per_second(const SourceModel& source) {
    return std::visit(
        Overloaded{[](const OnOffSource& model) { return 2 / (model.on.mean_s + model.off.mean_s); },
                   [](const MmppSource& model) {
                       return static_cast<double>(model.rates_pps.size()) / model.cycle_s();
                   },
                   [](const SessionsSource& model) { return 2 * model.sessions_per_s; },
                   [](const FgnSource& model) { return 1 / to_seconds(model.bin); },
                   [](const auto&) { return 0.0; }},
        source);
}

FluidRate::FluidRate(std::span<const Feed> feeds) {
    for (const Feed& feed : feeds) {
        Copies& copies = *feeds_.emplace_back(std::visit(
            [&](const auto& source) -> std::unique_ptr<Copies> {
                return std::make_unique<ProcessCopies<decltype(process_of(source))>>(process_of(source),
                                                                                     feed);
            },
            feed.traffic->model()->source));
        for (std::uint32_t copy = 0; copy < feed.copies; ++copy) {
            changes_.push_back({copies.step(copy).end, members_.size()});
            set_rate(members_.emplace_back(Member{&copies, copy, copies.is_even(), 0}),
                     copies.step(copy).pps * copies.bytes_per_ns_at_one_pps);
        }
    }
    const std::size_t leaves = std::bit_ceil(changes_.size());
    changes_.resize(leaves, {never, 0});
    changes_.insert(changes_.begin(), leaves, {});
    for (std::size_t node = leaves - 1; node > 0; --node) {
        changes_[node] = std::ranges::min(changes_[2 * node], changes_[2 * node + 1], {}, &Change::at);
    }
    last_.end = next_change();
    steps_.push_back(last_);
}

FluidRate::FluidRate(FluidRate&&) noexcept = default;
FluidRate& FluidRate::operator=(FluidRate&&) noexcept = default;
FluidRate::~FluidRate() = default;

void FluidRate::set_rate(Member& member, double rate) {
    last_.rate += rate - member.rate;
    if (member.is_even) {
        last_.even_rate += rate - member.rate;
        last_.even_sources += static_cast<int>(rate > 0) - static_cast<int>(member.rate > 0);
    }
    member.rate = rate;
}

void FluidRate::extend() {
    constexpr int batch = 64;
    stop_if_interrupted();
    for (int i = 0; i < batch; ++i) {
        if (last_.end != never) {
            std::size_t winner = changes_[1].member;
            Member& member = members_[winner];
            const RateStep step = member.copies->advance(member.copy);
            set_rate(member, step.pps * member.copies->bytes_per_ns_at_one_pps);
            Time at = step.end;
            // Masks in place of branches, which would be mispredicted at every level.
            for (std::size_t node = changes_.size() / 2 + winner; node > 0; node /= 2) {
                changes_[node] = {at, winner};
                const Change rival = changes_[node ^ 1U];
                winner ^= (winner ^ rival.member) & -static_cast<std::size_t>(rival.at < at);
                at = std::min(at, rival.at);
            }
            last_.end = next_change();
        }
        steps_.push_back(last_);
    }
}

}  // namespace tracequeue
