#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/emulate/emulator.hpp"
#include "tracequeue/net/io/lateness.hpp"
#include "tracequeue/net/io/warn.hpp"

namespace tracequeue {
namespace {

/// Returns whether the packets left in time.
bool judge_lateness(Warnings& warnings, const Distribution& lateness, std::string_view direction) {
    const double late_share = late_share_of(lateness);
    if (late_share > tolerated_late_share) {
        warnings.push_back(fmt::format(
            "the emulator could not keep up: {:.1f}% of the {} packets left more than {} late, the worst by "
            "{}; give it a core of its own",
            100 * late_share, direction, format_seconds(tolerated_lateness_s),
            format_seconds(lateness.max.value_or(0))));
    }
    return late_share <= tolerated_late_share;
}

}  // namespace

void judge_emulation(Emulation& emulation, const EmulatorOptions& options) {
    Warnings& warnings = emulation.result.warnings;
    if (emulation.ended == "overload") {
        warnings.emplace_back(
            "the emulator gave up, since the background is more than this machine can simulate in real time "
            "or piles up without limit; use --engine hybrid (differential for TCP), or a finite buffer");
    }
    const bool forward_in_time = judge_lateness(warnings, emulation.lateness, "forward");
    const bool return_in_time = judge_lateness(warnings, emulation.return_lateness, "returning");
    const HostDrops& drops = emulation.host_drops;
    for (const auto& [place, count] : {std::pair{"socket", drops.socket},
                                       {"capture ring", drops.capture_ring},
                                       {"device", drops.device},
                                       {"proxy", drops.proxy}}) {
        warn_of_any(warnings, count, "packet",
                    "the emulator could not keep up: its own {1} dropped {0}, which the scenario did not; "
                    "lower the rate, or give it a core of its own",
                    place);
    }
    const std::uint64_t overflowed = emulation.forward.overflowed + emulation.returning.overflowed;
    warn_of_any(warnings, overflowed, "packet",
                "the emulator holds {1} at most, and dropped {0} beyond that; give the hops a buffer",
                format_bytes(static_cast<double>(options.most_held_bytes)));
    const std::uint64_t failed = emulation.forward.failed + emulation.returning.failed;
    warn_of_any(warnings, failed, "packet",
                "this host could not send {} on, which the scenario did not drop; check the outgoing "
                "interface's queue and MTU");
    emulation.kept_up = emulation.ended != "overload" && forward_in_time && return_in_time &&
                        drops.total() + overflowed + failed == 0;
}

}  // namespace tracequeue
