#pragma once

#include "tracequeue/traffic/sources/on_off.hpp"

namespace tracequeue {

/// M sources with shorter OFF periods and the same mean rate, in the place of N.
struct FewerSources {
    double off_factor = 0;          ///< A_OFF
    double aggregation_factor = 0;  ///< A_Agg
    std::uint32_t copies = 0;       ///< M
    OnOffSource source;

    /// Without `equivalent_off`, OFF becomes four times as long as ON.
    FewerSources(const OnOffSource& original, std::uint32_t original_copies);
};

}  // namespace tracequeue
