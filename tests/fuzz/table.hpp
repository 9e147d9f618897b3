#pragma once

#include <array>

#include "fuzz/network_targets.hpp"
#include "fuzz/setting_targets.hpp"
#include "fuzz/targets.hpp"

namespace tracequeue::test {

/// Its seeds and mended findings are in tests/fuzz/corpus, under its name.
struct FuzzTarget {
    std::string_view name;
    int (*run)(std::string_view bytes);
};

inline constexpr std::array fuzz_targets{FuzzTarget{"text", fuzz_text},
                                         FuzzTarget{"pcapng", fuzz_pcapng},
                                         FuzzTarget{"scenario", fuzz_scenario},
                                         FuzzTarget{"rate-trace", fuzz_rate_trace},
                                         FuzzTarget{"tc", fuzz_tc},
                                         FuzzTarget{"result", fuzz_result},
                                         FuzzTarget{"connections", fuzz_connections},
                                         FuzzTarget{"probes", fuzz_probes},
                                         FuzzTarget{"stamp", fuzz_stamp},
                                         FuzzTarget{"frames", fuzz_frames}};

}  // namespace tracequeue::test
