#pragma once

#include <string>
#include <string_view>

#include <fmt/core.h>

namespace tracequeue::test {

/// A hop that serves `service_rate` packets of 1000 bytes a second.
inline std::string hop_text(double service_rate, std::string_view keys = "") {
    return fmt::format("[[hop]]\nname = 'edge'\nrate = '{:.0f}bps'\n{}\n", 8000 * service_rate, keys);
}

inline std::string flow_text(std::string_view name, int traffic_class, std::string_view source,
                             int mean_size = 1000) {
    return fmt::format(
        "[[flow]]\nname = '{}'\nclass = {}\nsource = {}\nsize = {{ kind = 'exponential', mean = '{}B' }}\n",
        name, traffic_class, source, mean_size);
}

inline std::string poisson_text(double rate) {
    return fmt::format("{{ kind = 'poisson', rate = '{}pps' }}", rate);
}

inline std::string mmpp_text(double first, double second, double leave_first, double leave_second) {
    return fmt::format("{{ kind = 'mmpp', rates = ['{}pps', '{}pps'], leave = [{}, {}] }}", first, second,
                       leave_first, leave_second);
}

}  // namespace tracequeue::test
