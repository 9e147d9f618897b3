#include "tracequeue/traffic/sources/steady.hpp"

#include <array>

namespace tracequeue {
namespace {

struct SteadyCopy {
    SteadyCopy(double /*pps*/, Random /*random*/) {}
    static RateStep next(double pps) { return {pps, longest_time}; }
};

SourceModel steady(const char* kind, double pps, Spacing spacing, const Json& more = {}) {
    const Json description = Json::object({{"kind", kind}, {"rate_pps", pps}}).merge(more);
    return {{}, description, pps, spacing, pps, copies_of<SteadyCopy>(pps)};
}

/// Evenly spaced packets. Each copy has a random phase, unless the flow's offset says otherwise.
SourceModel read_cbr(const Setting& table, const SourceContext& context) {
    const bool random_phase = context.offset == nullptr;
    return steady("cbr", context.rate(table), random_phase ? Spacing::even : Spacing::even_from_zero,
                  Json::object({{"offset", random_phase ? "random" : "start"}}));
}

SourceModel read_poisson(const Setting& table, const SourceContext& context) {
    return PoissonSource{context.rate(table)};
}

/// Measurement packets: a Poisson process, one at a random point of each interval, or evenly spaced.
SourceModel read_probe(const Setting& table, const SourceContext& context) {
    const std::vector<std::string> names{"random", "stratified", "periodic"};
    constexpr std::array spacings{Spacing::poisson, Spacing::stratified, Spacing::even};
    const double pps = context.rate(table);
    const Setting* sampling = table.find("sampling");
    const std::size_t which = sampling != nullptr ? sampling->choice(names) : 0;
    return steady("probe", pps, spacings[which], Json::object({{"sampling", names[which]}}));
}

}  // namespace

PoissonSource::operator SourceModel() const {
    SourceModel model = steady("poisson", rate_pps, Spacing::poisson);
    model.parameters = *this;
    return model;
}

extern const SourceKind cbr_source{"cbr", "rate", "rate = '30pps'", read_cbr};
extern const SourceKind poisson_source{"poisson", "rate", "rate = '30pps'", read_poisson};
extern const SourceKind probe_source{"probe", "rate sampling", "rate = '30pps', sampling = 'stratified'",
                                     read_probe};

}  // namespace tracequeue
