#include "tracequeue/traffic/sources/mmpp.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/read_values.hpp"

namespace tracequeue {
namespace {

class MmppCopy {
public:
    MmppCopy(const MmppSource& source, Random random) : random_(random) {
        double within_cycle = random_.uniform() * source.cycle_s();
        while (phase_ + 1 < source.leave_per_s.size() && within_cycle >= 1 / source.leave_per_s[phase_]) {
            within_cycle -= 1 / source.leave_per_s[phase_++];
        }
    }

    RateStep next(const MmppSource& source) {
        const std::size_t phase = std::exchange(phase_, (phase_ + 1) % source.rates_pps.size());
        end_ = seconds_after(end_, 1 / source.leave_per_s[phase] * draw_exponential(random_));
        return {source.rates_pps[phase], end_};
    }

private:
    Random random_;
    std::size_t phase_ = 0;
    Time end_{};
};

SourceModel read_fitted_mmpp(const Setting& table, const SourceContext& context) {
    forbid(table, "leave", "goes with rates; give either rates and leave, or rate, scv and lag1");
    const double rate = context.rate(table);
    const double scv = read_number(table.get("scv", "10"), 1, 1e9);
    const Setting& lag1 = table.get("lag1", "0.1");
    const double limit = MmppSource::lag1_limit(scv);
    if (lag1.number() != 0 && !(lag1.number() > 0 && lag1.number() < limit)) {
        lag1.refuse(fmt::format("no two-state MMPP has this correlation; with scv = {:g} it must be {}", scv,
                                scv == 1 ? "0" : fmt::format("at least 0 and below {:.6g}", limit)));
    }
    MmppSource source = MmppSource::fit(rate, scv, lag1.number());
    if (source.leave_per_s.front() > SourceContext::most_changes_per_s) {
        table.refuse("its states would last under 10ns; use a larger scv or a lower rate");
    }
    return source;
}

SourceModel read_mmpp(const Setting& table, const SourceContext& context) {
    const Setting* rates = table.find("rates");
    if (rates == nullptr) {
        return read_fitted_mmpp(table, context);
    }
    for (const char* key : {"rate", "scv", "lag1"}) {
        forbid(table, key, "give either rates and leave, or rate, scv and lag1");
    }
    MmppSource source;
    for (const Setting& rate : rates->items()) {
        source.rates_pps.push_back(context.pps(rate, 0));
    }
    if (source.rates_pps.size() < 2 || std::ranges::max(source.rates_pps) < SourceContext::least_per_s) {
        rates->refuse(R"(give two or more rates, not all zero, as in ["1pps", "19pps"])");
    }
    const Setting& leave = table.get("leave", "[0.1, 0.1]");
    for (const Setting& one : leave.items()) {
        source.leave_per_s.push_back(
            read_number(one, SourceContext::least_per_s, SourceContext::most_changes_per_s));
    }
    if (source.leave_per_s.size() != source.rates_pps.size()) {
        leave.refuse(fmt::format("give {} numbers, one for each of the rates", source.rates_pps.size()));
    }
    return source;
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

MmppSource::operator SourceModel() const {
    double packets = 0;
    for (std::size_t i = 0; i < rates_pps.size(); ++i) {
        packets += rates_pps[i] / leave_per_s[i];
    }
    return {*this,
            Json::object({{"kind", "mmpp"}, {"rates_pps", rates_pps}, {"leave_per_s", leave_per_s}}),
            packets / cycle_s(),
            Spacing::poisson,
            std::ranges::max(rates_pps) + 2 / cycle_s(),
            copies_of<MmppCopy>(*this),
            static_cast<double>(rates_pps.size()) / cycle_s()};
}

extern const SourceKind mmpp_source{"mmpp", "rates leave rate scv lag1",
                                    "rates = ['0pps', '10pps', '100pps'], leave = [1, 2, 5]", read_mmpp};

}  // namespace tracequeue
