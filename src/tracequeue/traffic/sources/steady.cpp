#include "tracequeue/traffic/sources/steady.hpp"

#include <array>

#include "tracequeue/core/read_values.hpp"

namespace tracequeue {
namespace {

constexpr std::array<std::string_view, 3> sampling_names{"random", "stratified", "periodic"};

struct SteadyCopy {
    SteadyCopy(double /*pps*/, Random /*random*/) {}
    static RateStep next(double pps) { return {pps, longest_time}; }
};

SourceModel steady(std::any parameters, const char* kind, double pps, Spacing spacing,
                   const Json& more = {}) {
    return {std::move(parameters),
            Json::object({{"kind", kind}, {"rate_pps", pps}}).merge(more),
            pps,
            spacing,
            pps,
            copies_of<SteadyCopy>(pps)};
}

SourceModel read_cbr(const Setting& table, const SourceContext& context) {
    return CbrSource{context.rate(table), context.offset == nullptr};
}

SourceModel read_poisson(const Setting& table, const SourceContext& context) {
    return PoissonSource{context.rate(table)};
}

SourceModel read_probe(const Setting& table, const SourceContext& context) {
    const Setting* sampling = table.find("sampling");
    return ProbeSource{context.rate(table), sampling != nullptr
                                                ? read_enum<ProbeSource::Sampling>(*sampling, sampling_names)
                                                : ProbeSource::Sampling::random};
}

}  // namespace

CbrSource::operator SourceModel() const {
    return steady(*this, "cbr", rate_pps, random_phase ? Spacing::even : Spacing::even_from_zero,
                  Json::object({{"offset", random_phase ? "random" : "start"}}));
}

PoissonSource::operator SourceModel() const {
    return steady(*this, "poisson", rate_pps, Spacing::poisson);
}

ProbeSource::operator SourceModel() const {
    constexpr std::array spacings{Spacing::poisson, Spacing::stratified, Spacing::even};
    const auto which = static_cast<std::size_t>(sampling);
    return steady(*this, "probe", rate_pps, spacings[which],
                  Json::object({{"sampling", sampling_names[which]}}));
}

extern const SourceKind cbr_source{"cbr", "rate", "rate = '30pps'", read_cbr};
extern const SourceKind poisson_source{"poisson", "rate", "rate = '30pps'", read_poisson};
extern const SourceKind probe_source{"probe", "rate sampling", "rate = '30pps', sampling = 'stratified'",
                                     read_probe};

}  // namespace tracequeue
