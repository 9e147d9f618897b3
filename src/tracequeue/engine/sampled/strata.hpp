#pragma once

#include "tracequeue/engine/sampled/coarse_pass.hpp"

namespace tracequeue {

/// How the measured time is cut up: into cells of a few bins, which are ranked, and those into blocks, which
/// are simulated. A cell is one block unless the run is very long.
struct BlockLayout {
    BlockLayout(const Scenario& scenario, double block_ns);

    BinGrid grid;
    std::size_t bins_a_cell = 1;
    std::size_t cells = 1;
    std::size_t blocks_a_cell = 1;
};

/// A block that is measured.
struct Pick {
    Time from;
    Time until;
    Time congested_since;  ///< At most `from`.
    double weight;         ///< How many blocks it stands for.
    std::uint32_t stratum;
    std::uint32_t group;
};

inline constexpr std::uint32_t most_strata = 6;

/// Ranks the cells by their work, cuts the ranks into strata that are each a quarter of the one before, and
/// picks about `blocks` in all, in order of time. Each of the `groups` is an independent sample of the whole.
std::vector<Pick> pick_blocks(const CoarsePass& pass, const BlockLayout& layout, double blocks,
                              std::uint32_t groups, Random& random);

}  // namespace tracequeue
