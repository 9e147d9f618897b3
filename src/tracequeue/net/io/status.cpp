#include "tracequeue/net/io/status.hpp"

#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {

void StatusTicker::show(Time now, const std::vector<Traffic>& traffic) {
    const auto second = std::chrono::floor<std::chrono::seconds>(now);
    const double span_s = to_seconds(now - std::exchange(last_, now));
    next_ = second + std::chrono::seconds{1};
    before_.resize(traffic.size());
    std::string line = fmt::format("{:4} s", second.count());
    bool idle = true;
    for (std::size_t i = 0; i < traffic.size(); ++i) {
        const auto& [totals, name, loss_name, delay_name] = traffic[i];
        const RunningTotals before = std::exchange(before_[i], totals);
        const auto packets = static_cast<double>(totals.packets - before.packets);
        const auto lost = static_cast<double>(totals.lost - std::min(totals.lost, before.lost));
        idle = idle && packets + lost == 0;
        line += fmt::format(
            "   {}{}{}, {} {}, {} {}", name, name.empty() ? "" : " ",
            format_rate(bits_per_byte * static_cast<double>(totals.bytes - before.bytes) / span_s), loss_name,
            packets + lost > 0 ? fmt::format("{:.3g}%", 100 * lost / (packets + lost)) : "-", delay_name,
            packets > 0 ? format_seconds((totals.delay_ns - before.delay_ns) / packets / ns_per_second)
                        : "-");
    }
    if (!idle || !skip_idle_) {
        show_(line);
    }
}

}  // namespace tracequeue
