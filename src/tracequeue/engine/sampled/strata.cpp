#include "tracequeue/engine/sampled/strata.hpp"

#include <span>

namespace tracequeue {
namespace {

struct RankedCell {
    float work_ns;
    std::uint32_t cell;

    auto operator<=>(const RankedCell&) const = default;
};

/// The calmest first. Within a stratum the cells are in order of time, so that even picks cover the run.
std::vector<std::vector<std::uint32_t>> strata_of(const CoarsePass& pass, const BlockLayout& layout,
                                                  std::size_t count) {
    std::vector<RankedCell> ranked(layout.cells);
    for (std::uint32_t cell = 0; cell < layout.cells; ++cell) {
        const float* first = &pass.work_ns[layout.grid.bins_before_origin + cell * layout.bins_a_cell];
        ranked[cell] = {*std::max_element(first, first + layout.bins_a_cell), cell};
    }
    std::vector<std::uint8_t> stratum_of(layout.cells);
    std::span<RankedCell> rest(ranked);
    std::uint8_t top = 0;
    while (top + 1U < count && rest.size() >= 4) {
        const std::span<RankedCell> busiest = rest.last(rest.size() / 4);
        std::ranges::nth_element(rest, rest.end() - std::ssize(busiest));
        rest = busiest;
        ++top;
        for (const RankedCell& one : rest) {
            stratum_of[one.cell] = top;
        }
    }
    std::vector<std::vector<std::uint32_t>> strata(top + 1U);
    for (std::uint32_t cell = 0; cell < layout.cells; ++cell) {
        strata[stratum_of[cell]].push_back(cell);
    }
    return strata;
}

Pick block_of(const CoarsePass& pass, const BlockLayout& layout, std::size_t cell, std::size_t block) {
    const std::size_t bin = layout.grid.bins_before_origin + cell * layout.bins_a_cell;
    const Time start = layout.grid.edge(bin);
    const double block_ns =
        to_ns(layout.grid.edge(bin + layout.bins_a_cell) - start) / static_cast<double>(layout.blocks_a_cell);
    const Time from = start + from_ns(block_ns * static_cast<double>(block));
    const Time since = pass.congested_since[std::max(bin, layout.grid.bin_of(from))];
    return {from, start + from_ns(block_ns * static_cast<double>(block + 1)), std::min(from, since), 0, 0, 0};
}

}  // namespace

BlockLayout::BlockLayout(const Scenario& scenario, double block_ns) {
    constexpr std::size_t most_bins = std::size_t{1} << 16U;
    const double measured_ns = to_ns(scenario.measured_time());
    const double blocks = std::max(1.0, measured_ns / block_ns);
    cells = static_cast<std::size_t>(std::min(blocks, static_cast<double>(most_bins)));
    blocks_a_cell = static_cast<std::size_t>(std::round(blocks / static_cast<double>(cells)));
    bins_a_cell = std::clamp<std::size_t>(most_bins / 2 / cells, 1, 4);
    const double bin_ns = measured_ns / static_cast<double>(cells * bins_a_cell);
    const auto before = static_cast<std::size_t>(
        std::min(std::ceil(to_ns(scenario.warmup) / bin_ns), static_cast<double>(most_bins)));
    grid = {scenario.warmup, bin_ns, before, before + cells * bins_a_cell};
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
    for (const std::vector<std::uint32_t>& cells : strata) {
        roots += std::sqrt(cells.size());
    }
    std::vector<Pick> picks;
    for (std::uint32_t stratum = 0; stratum < strata.size(); ++stratum) {
        const std::vector<std::uint32_t>& cells = strata[stratum];
        const std::size_t size = cells.size() * layout.blocks_a_cell;
        const std::size_t count = std::clamp<std::size_t>(
            static_cast<std::size_t>(std::round(of_a_group * std::sqrt(cells.size()) / roots)), 1, size);
        const double stride = static_cast<double>(size) / static_cast<double>(count);
        for (std::uint32_t group = 0; group < groups; ++group) {
            for (std::size_t i = 0; i < count; ++i) {
                // A random place in each stride cannot fall in step with periodic traffic.
                const double within = count == size ? 0 : random.uniform();
                const auto place =
                    std::min(size - 1, static_cast<std::size_t>((static_cast<double>(i) + within) * stride));
                Pick pick =
                    block_of(pass, layout, cells[place / layout.blocks_a_cell], place % layout.blocks_a_cell);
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
