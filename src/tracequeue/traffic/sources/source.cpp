#include "tracequeue/traffic/sources/source.hpp"

#include <array>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {

extern const SourceKind cbr_source, poisson_source, mmpp_source, on_off_source, sessions_source, fgn_source,
    probe_source;

std::span<const SourceKind> source_kinds() {
    static const std::array table{cbr_source,      poisson_source, mmpp_source, on_off_source,
                                  sessions_source, fgn_source,     probe_source};
    return table;
}

double SourceContext::pps(const Setting& setting, double least) const {
    constexpr double most_pps = 1e10;
    const std::string text = lowercase(trim(setting.text()));
    std::optional<double> pps;
    if (text.ends_with("pps") || text.ends_with("p/s")) {
        std::string_view number = std::string_view(text).substr(0, text.size() - 3);
        const std::size_t rank = number.empty() ? text.npos : std::string_view("kmg").find(number.back());
        number.remove_suffix(rank == text.npos ? 0 : 1);
        if ((pps = to_number(trim(number))) && rank != text.npos) {
            *pps *= std::array{1e3, 1e6, 1e9}[rank];
        }
    } else {
        try {
            pps = parse_bit_rate(setting.text()).bytes_per_second() / mean_size;
        } catch (const ValueError&) {
            pps.reset();
        }
    }
    if (!pps || *pps < least || *pps > most_pps) {
        setting.refuse(
            fmt::format("{} must be a rate from {:g} to {:g} packets a second; write it like "
                        "50pps, 10kpps or 64kbps",
                        quote(setting.text()), least, most_pps));
    }
    return *pps;
}

}  // namespace tracequeue
