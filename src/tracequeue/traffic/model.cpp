#include "tracequeue/traffic/model.hpp"

#include <cmath>
#include <numbers>

#include "tracequeue/core/overloaded.hpp"

namespace tracequeue {
namespace {

Json describe_period(const Period& period) {
    Json json = Json::object(
        {{"kind", period_names[static_cast<std::size_t>(period.kind)]}, {"mean_s", period.mean_s}});
    return period.kind == Period::Kind::pareto
               ? json.set("shape", period.shape).set("min_s", period.minimum_s())
               : json;
}

Json describe_on_off(const OnOffSource& source) {
    Json json = Json::object({{"kind", "onoff"},
                              {"peak_pps", source.peak_pps},
                              {"on", describe_period(source.on)},
                              {"off", describe_period(source.off)}});
    if (source.ton) {
        json.set("ton_s", to_seconds(*source.ton));
    }
    if (source.equivalent_off) {
        json.set("equivalent_off", *source.equivalent_off);
    }
    return json;
}

}  // namespace

double MmppSource::cycle_s() const {
    double seconds = 0;
    for (const double leave : leave_per_s) {
        seconds += 1 / leave;
    }
    return seconds;
}

// Wang's equations 2.7 and 2.8, solved for rates of rate_pps -+ spread.
MmppSource MmppSource::fit(double rate_pps, double scv, double lag1) {
    if (scv == 1) {
        return {{rate_pps, rate_pps}, {rate_pps, rate_pps}};
    }
    const double persistence = lag1 / lag1_limit(scv);
    const double spread = rate_pps / std::sqrt(1 + 2 * persistence / (scv - 1));
    const double leave = spread * spread * (1 - persistence) / ((scv - 1) * rate_pps);
    return {{rate_pps - spread, rate_pps + spread}, {leave, leave}};
}

double FgnSource::share_below_zero() const {
    return std::erfc(rate_pps / deviation_pps / std::numbers::sqrt2) / 2;
}

double mean_pps(const SourceModel& model) {
    const Overloaded mean{
        [](const MmppSource& source) {
            double packets = 0;
            for (std::size_t i = 0; i < source.rates_pps.size(); ++i) {
                packets += source.rates_pps[i] / source.leave_per_s[i];
            }
            return packets / source.cycle_s();
        },
        [](const OnOffSource& source) { return source.peak_pps * source.share_on(); },
        [](const SessionsSource& source) { return source.mean_sessions() * source.rate_pps; },
        [](const FgnSource& source) {
            const double z = source.rate_pps / source.deviation_pps;
            const double density = std::exp(-z * z / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
            return source.rate_pps * (1 - source.share_below_zero()) + source.deviation_pps * density;
        },
        [](const auto& source) { return source.rate_pps; }};
    return std::visit(mean, model);
}

Json describe_source(const SourceModel& model) {
    const Overloaded settings{
        [](const CbrSource& source) {
            return Json::object({{"kind", "cbr"},
                                 {"rate_pps", source.rate_pps},
                                 {"offset", source.random_phase ? "random" : "start"}});
        },
        [](const PoissonSource& source) {
            return Json::object({{"kind", "poisson"}, {"rate_pps", source.rate_pps}});
        },
        [](const MmppSource& source) {
            return Json::object(
                {{"kind", "mmpp"}, {"rates_pps", source.rates_pps}, {"leave_per_s", source.leave_per_s}});
        },
        [](const OnOffSource& source) { return describe_on_off(source); },
        [](const SessionsSource& source) {
            return Json::object({{"kind", "sessions"},
                                 {"sessions_per_s", source.sessions_per_s},
                                 {"rate_pps", source.rate_pps},
                                 {"hurst", source.hurst},
                                 {"min_duration_s", source.min_duration_s}});
        },
        [](const FgnSource& source) {
            return Json::object({{"kind", "fgn"},
                                 {"rate_pps", source.rate_pps},
                                 {"deviation_pps", source.deviation_pps},
                                 {"hurst", source.hurst},
                                 {"bin_s", to_seconds(source.bin)}});
        },
        [](const ProbeSource& source) {
            return Json::object({{"kind", "probe"},
                                 {"rate_pps", source.rate_pps},
                                 {"sampling", sampling_names[static_cast<std::size_t>(source.sampling)]}});
        }};
    return std::visit(settings, model).set("mean_pps", mean_pps(model));
}

bool has_heavy_tails(const TrafficModel& model) {
    const auto is_heavy = [](const Period& period) {
        return period.kind == Period::Kind::pareto && period.shape <= 2;
    };
    const Overloaded remembers{
        [&](const OnOffSource& source) { return is_heavy(source.on) || is_heavy(source.off); },
        [](const SessionsSource&) { return true; },
        [](const FgnSource& source) { return source.hurst > 0.5; }, [](const auto&) { return false; }};
    const auto* const size = std::get_if<ParetoSize>(&model.size);
    return std::visit(remembers, model.source) || (size != nullptr && size->shape <= 2);
}

}  // namespace tracequeue
