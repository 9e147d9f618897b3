#include "tracequeue/engine/sampled/strata.hpp"

#include <span>

namespace tracequeue {
namespace {

/// A block's work, and its position.
using RankedBlock = std::pair<float, std::uint32_t>;

/// The calmest first. Within a stratum the blocks are in order of time, so that even picks cover the run.
std::vector<std::vector<std::uint32_t>> strata_of(const CoarsePass& pass, const BlockLayout& layout,
                                                  std::size_t count) {
    std::vector<RankedBlock> ranked(layout.blocks);
    for (std::uint32_t block = 0; block < layout.blocks; ++block) {
        const float* first = &pass.work_ns[layout.grid.bins_before_origin + block * layout.bins_a_block];
        ranked[block] = {*std::max_element(first, first + layout.bins_a_block), block};
    }
    std::vector<std::uint8_t> stratum_of(layout.blocks);
    std::span<RankedBlock> rest(ranked);
    std::uint8_t top = 0;
    while (top + 1U < count && rest.size() >= 4) {
        const std::span<RankedBlock> busiest = rest.last(rest.size() / 4);
        std::ranges::nth_element(rest, rest.end() - std::ssize(busiest));
        rest = busiest;
        ++top;
        for (const RankedBlock& one : rest) {
            stratum_of[one.second] = top;
        }
    }
    std::vector<std::vector<std::uint32_t>> strata(top + 1U);
    for (std::uint32_t block = 0; block < layout.blocks; ++block) {
        strata[stratum_of[block]].push_back(block);
    }
    return strata;
}

Pick block_of(const CoarsePass& pass, const BlockLayout& layout, std::size_t block) {
    const std::size_t bin = layout.grid.bins_before_origin + block * layout.bins_a_block;
    const Time from = layout.grid.edge(bin);
    return {
        from, layout.grid.edge(bin + layout.bins_a_block), std::min(from, pass.congested_since[bin]), 0, 0,
        0};
}

}  // namespace

BlockLayout::BlockLayout(const Scenario& scenario, double block_ns) {
    // So many take next to no time.
    constexpr std::size_t cheap_bins = std::size_t{1} << 15U;
    const double measured_ns = to_ns(scenario.measured_time());
    blocks = static_cast<std::size_t>(std::max(1.0, measured_ns / block_ns));
    bins_a_block = std::clamp<std::size_t>(cheap_bins / blocks, 1, 4);
    const std::size_t bins = blocks * bins_a_block;
    const double bin_ns = measured_ns / static_cast<double>(bins);
    const auto before = static_cast<std::size_t>(std::min(
        std::ceil(to_ns(scenario.warmup) / bin_ns), static_cast<double>(std::max(bins, 2 * cheap_bins))));
    grid = {scenario.warmup, bin_ns, before, before + bins};
}

std::vector<Pick> pick_blocks(const CoarsePass& pass, const BlockLayout& layout, double blocks,
                              std::uint32_t groups, Random& random) {
    // Where the ranks tell nothing, picks should follow a stratum's size, and where they tell all, be the
    // same for each. The root of the size costs little in either case.
    const double of_a_group = blocks / groups;
    const auto strata =
        strata_of(pass, layout,
                  static_cast<std::size_t>(std::clamp(std::log2(of_a_group) + 1, 1.0, 1.0 * most_strata)));
    double roots = 0;
    for (const std::vector<std::uint32_t>& members : strata) {
        roots += std::sqrt(members.size());
    }
    std::vector<Pick> picks;
    for (std::uint32_t stratum = 0; stratum < strata.size(); ++stratum) {
        const std::vector<std::uint32_t>& members = strata[stratum];
        const std::size_t size = members.size();
        const std::size_t count = std::clamp<std::size_t>(
            static_cast<std::size_t>(std::round(of_a_group * std::sqrt(members.size()) / roots)), 1, size);
        const double stride = static_cast<double>(size) / static_cast<double>(count);
        for (std::uint32_t group = 0; group < groups; ++group) {
            for (std::size_t i = 0; i < count; ++i) {
                // A random place in each stride cannot fall in step with periodic traffic.
                const double within = count == size ? 0 : random.uniform();
                const auto place =
                    std::min(size - 1, static_cast<std::size_t>((static_cast<double>(i) + within) * stride));
                Pick pick = block_of(pass, layout, members[place]);
                pick.weight = stride / groups;
                pick.stratum = stratum;
                pick.group = group;
                picks.push_back(pick);
            }
        }
    }
    std::ranges::stable_sort(picks, {}, &Pick::from);
    return picks;
}

}  // namespace tracequeue
