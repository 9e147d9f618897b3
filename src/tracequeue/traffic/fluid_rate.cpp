#include "tracequeue/traffic/fluid_rate.hpp"

#include <algorithm>
#include <bit>

#include "tracequeue/core/interrupt.hpp"

namespace tracequeue {

FluidRate::FluidRate(std::span<const Feed> feeds) {
    for (const Feed& feed : feeds) {
        const SourceModel& source = feed.traffic->model()->source;
        RateProcess* process = feeds_.emplace_back(source.start(feed.random, feed.copies)).get();
        const double size = feed.traffic->bytes_per_second() / feed.traffic->packets_per_second();
        for (std::uint32_t copy = 0; copy < feed.copies; ++copy) {
            members_.push_back({process, size / ns_per_second, copy, source.spacing != Spacing::poisson, 0});
            changes_.push_back({step(members_.back()), members_.size() - 1});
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

Time FluidRate::step(Member& member) {
    const auto [pps, end] = member.process->next(member.copy);
    const double rate = pps * member.bytes_per_ns_at_one_pps;
    last_.rate += rate - member.rate;
    if (member.is_even) {
        last_.even_rate += rate - member.rate;
        last_.even_sources += static_cast<int>(rate > 0) - static_cast<int>(member.rate > 0);
    }
    member.rate = rate;
    return end;
}

void FluidRate::extend() {
    constexpr int batch = 64;
    stop_if_interrupted();
    for (int i = 0; i < batch; ++i) {
        if (last_.end != never) {
            std::size_t winner = changes_[1].member;
            Time at = step(members_[winner]);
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
