#include "tracequeue/engine/sampled/strata.hpp"

#include <span>

namespace tracequeue {
namespace {

/// A block's work, and its position.
using RankedBlock = std::pair<float, std::uint32_t>;

float highest_in(const std::vector<float>& by_bin, const BlockLayout& layout, std::uint32_t block) {
    const float* first = &by_bin[layout.grid.bins_before_origin + block * layout.bins_a_block];
    return *std::max_element(first, first + layout.bins_a_block);
}

/// The block with the highest backlog, and those that each hold more than one part in `parts` of all. An
/// estimate that missed one would be wrong, and its groups would agree all the same.
std::vector<std::uint32_t> outliers_of(const CoarsePass& pass, const BlockLayout& layout, double parts) {
    std::vector<float> peaks(layout.blocks);
    double sum = 0;
    for (std::uint32_t block = 0; block < layout.blocks; ++block) {
        peaks[block] = highest_in(pass.peak_ns, layout, block);
        sum += peaks[block] + layout.packet_gap_ns;
    }
    const auto worst = std::ranges::max_element(peaks);
    std::vector<std::uint32_t> outliers;
    for (std::uint32_t block = 0; block < layout.blocks; ++block) {
        if ((block == worst - peaks.begin() && *worst > 0) || peaks[block] > sum / parts) {
            outliers.push_back(block);
        }
    }
    return outliers;
}

/// The calmest first. Within a stratum the blocks are in order of time, so that evenly spaced samples
/// cover the run.
std::vector<std::vector<std::uint32_t>> strata_of(const std::vector<std::uint8_t>& levels,
                                                  std::span<const std::uint32_t> outliers,
                                                  std::size_t count) {
    std::vector<std::vector<std::uint32_t>> strata(count);
    for (std::uint32_t block = 0; block < levels.size(); ++block) {
        if (!std::ranges::binary_search(outliers, block)) {
            strata[std::min<std::size_t>(levels[block], count - 1)].push_back(block);
        }
    }
    std::erase_if(strata, [](const std::vector<std::uint32_t>& members) { return members.empty(); });
    return strata;
}

Sample block_of(const CoarsePass& pass, const BlockLayout& layout, std::size_t block) {
    const std::size_t bin = layout.grid.bins_before_origin + block * layout.bins_a_block;
    const Time from = layout.grid.edge(bin);
    return {
        from, layout.grid.edge(bin + layout.bins_a_block), std::min(from, pass.congested_since[bin]), 0, 0,
        0};
}

}  // namespace

BlockLayout::BlockLayout(const Scenario& scenario, double block_ns, bool is_brief)
    : packet_gap_ns(1 / packets_per_ns_of(scenario)) {
    // So many take next to no time.
    constexpr std::size_t cheap_bins = std::size_t{1} << 15U;
    const double measured_ns = to_ns(scenario.measured_time());
    blocks = static_cast<std::size_t>(std::max(1.0, measured_ns / block_ns));
    // Bursts last for a part of a block. With 1,000 copies of a video call, four bins to a block halve the
    // samples. A bin takes as long as ten packets of the exact engine, so that costs 2% of its time at most.
    constexpr double packets_a_bin = 500;
    const double affordable = is_brief ? 0 : std::min(0x1p19, measured_ns / packet_gap_ns / packets_a_bin);
    bins_a_block =
        std::clamp<std::size_t>(std::max(cheap_bins, static_cast<std::size_t>(affordable)) / blocks, 1, 4);
    const std::size_t bins = blocks * bins_a_block;
    const double bin_ns = measured_ns / static_cast<double>(bins);
    const auto before = static_cast<std::size_t>(std::min(
        std::ceil(to_ns(scenario.warmup) / bin_ns), static_cast<double>(std::max(bins, 2 * cheap_bins))));
    grid = {scenario.warmup, bin_ns, before, before + bins};
}

std::vector<std::uint8_t> levels_of_blocks(const CoarsePass& pass, const BlockLayout& layout) {
    std::vector<RankedBlock> ranked(layout.blocks);
    for (std::uint32_t block = 0; block < layout.blocks; ++block) {
        ranked[block] = {highest_in(pass.work_ns, layout, block), block};
    }
    std::vector<std::uint8_t> levels(layout.blocks);
    std::span<RankedBlock> rest(ranked);
    for (std::uint8_t level = 1; level + 1U < most_strata && rest.size() >= 4; ++level) {
        const std::span<RankedBlock> busiest = rest.last(rest.size() / 4);
        std::ranges::nth_element(rest, rest.end() - std::ssize(busiest));
        rest = busiest;
        for (const RankedBlock& one : rest) {
            levels[one.second] = level;
        }
    }
    return levels;
}

std::vector<Sample> sample_blocks(const CoarsePass& pass, const BlockLayout& layout,
                                  const std::vector<std::uint8_t>& levels, double blocks,
                                  std::uint32_t groups, Random& random) {
    // Where the ranks tell nothing, a stratum's number of samples should follow its size, and where they tell
    // all, be the same for each. The cube root of the size costs the mean half as many samples again
    // where they tell nothing, and on real traces it was best for the tail, which needs the most.
    const double of_a_group = blocks / groups;
    const std::vector<std::uint32_t> outliers = outliers_of(pass, layout, std::min(blocks, 100.0));
    const auto strata =
        strata_of(levels, outliers,
                  static_cast<std::size_t>(std::clamp(std::log2(of_a_group) + 1, 1.0, most_strata - 1.0)));
    double roots = 0;
    for (const std::vector<std::uint32_t>& members : strata) {
        roots += std::cbrt(members.size());
    }
    std::vector<Sample> samples;
    const auto sample_from = [&](const std::vector<std::uint32_t>& members, std::uint32_t stratum,
                                 std::size_t count) {
        const std::size_t size = members.size();
        const double stride = static_cast<double>(size) / static_cast<double>(count);
        for (std::uint32_t group = 0; group < groups; ++group) {
            for (std::size_t i = 0; i < count; ++i) {
                // A random place in each stride cannot fall in step with periodic traffic.
                const double within = count == size ? 0 : random.uniform();
                const auto place =
                    std::min(size - 1, static_cast<std::size_t>((static_cast<double>(i) + within) * stride));
                Sample sample = block_of(pass, layout, members[place]);
                sample.weight = stride / groups;
                sample.stratum = stratum;
                sample.group = group;
                samples.push_back(sample);
            }
        }
    };
    for (std::uint32_t stratum = 0; stratum < strata.size(); ++stratum) {
        const std::size_t size = strata[stratum].size();
        sample_from(strata[stratum], stratum,
                    std::clamp<std::size_t>(
                        static_cast<std::size_t>(std::round(of_a_group * std::cbrt(size) / roots)), 1, size));
    }
    if (!outliers.empty()) {
        sample_from(outliers, most_strata - 1, outliers.size());
    }
    std::ranges::stable_sort(samples, {}, &Sample::from);
    return samples;
}

}  // namespace tracequeue
