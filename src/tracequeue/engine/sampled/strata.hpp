#pragma once

#include "tracequeue/engine/sampled/coarse_pass.hpp"

namespace tracequeue {

/// How the measured time is cut up: into blocks, which are ranked and simulated, and those into a few bins.
/// Congestion can hide within a bin, so no bin is longer than a block, of which the warm-up is a fair part.
struct BlockLayout {
    static constexpr double most_blocks = 0x1p21;

    /// For a brief look, few bins are worth their time.
    BlockLayout(const Scenario& scenario, double block_ns, bool is_brief);

    BinGrid grid;
    std::size_t blocks = 1;
    std::size_t bins_a_block = 1;
    double packet_gap_ns;  ///< About the wait that packets have without any fluid backlog.
};

/// A block that is measured.
struct Sample {
    Time from;
    Time until;
    Time congested_since;  ///< At most `from`.
    double weight;         ///< How many blocks it stands for.
    std::uint32_t stratum;
    std::uint32_t group;
};

inline constexpr std::uint32_t most_strata = 7;

/// Ranks the blocks by their work, and cuts the ranks into levels that are each a quarter of the one before.
std::vector<std::uint8_t> levels_of_blocks(const CoarsePass& pass, const BlockLayout& layout);

/// With the levels as strata, draws about `blocks` in all, in order of time. Each of the `groups` stands for
/// the whole by itself. A block that holds a large share of all backlog, such as that of an outage, is always
/// a sample.
std::vector<Sample> sample_blocks(const CoarsePass& pass, const BlockLayout& layout,
                                  const std::vector<std::uint8_t>& levels, double blocks,
                                  std::uint32_t groups, Random& random);

}  // namespace tracequeue
