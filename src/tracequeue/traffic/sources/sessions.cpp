#include "tracequeue/traffic/sources/sessions.hpp"

#include <queue>

#include <boost/random/poisson_distribution.hpp>
#include <fmt/core.h>

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/traffic/sources/period.hpp"

namespace tracequeue {
namespace {

/// The packets of n running sessions are one Poisson process of n times the rate.
class SessionsCopy {
public:
    SessionsCopy(const SessionsSource& source, Random random) : random_(random) {
        const boost::random::poisson_distribution<std::int64_t> running(source.mean_sessions());
        for (std::int64_t left = running(random_); left > 0; --left) {
            ends_.push(from_seconds(draw_rest_of_period(duration_of(source), random_)));
        }
        await_session(source);
    }

    RateStep next(const SessionsSource& source) {
        const double pps = static_cast<double>(ends_.size()) * source.rate_pps;
        const Time end = ends_.empty() ? next_start_ : std::min(next_start_, ends_.top());
        if (!ends_.empty() && ends_.top() <= next_start_) {
            ends_.pop();
        } else {
            ends_.push(seconds_after(next_start_, draw_period(duration_of(source), random_)));
            await_session(source);
        }
        return {pps, end};
    }

private:
    static Period duration_of(const SessionsSource& source) {
        return {Period::Kind::pareto, source.mean_duration_s(), source.shape()};
    }

    void await_session(const SessionsSource& source) {
        next_start_ = seconds_after(next_start_, draw_exponential(random_) / source.sessions_per_s);
    }

    Random random_;
    Time next_start_{};
    std::priority_queue<Time, std::vector<Time>, std::greater<>> ends_;
};

SourceModel read_sessions(const Setting& table, const SourceContext& context) {
    constexpr double most_sessions = 2e7;
    const Setting& starts = table.get("sessions_per_s", "5");
    const SessionsSource source{
        read_number(starts, SourceContext::least_per_s, SourceContext::most_changes_per_s),
        context.rate(table), read_between(table.get("hurst", "0.8"), 0.5, 1),
        read_period_length(table.get("min_duration", "\"1s\""))};
    if (const double running = source.mean_sessions() * context.copies; running > most_sessions) {
        starts.refuse(fmt::format("{:.3g} sessions would run at once; it must be at most {:.3g}", running,
                                  source.sessions_per_s * most_sessions / running));
    }
    return source;
}

}  // namespace

SessionsSource::operator SourceModel() const {
    const Json json = Json::object({{"kind", "sessions"},
                                    {"sessions_per_s", sessions_per_s},
                                    {"rate_pps", rate_pps},
                                    {"hurst", hurst},
                                    {"min_duration_s", min_duration_s}});
    const double busiest = (mean_sessions() + 1) * rate_pps + 2 * sessions_per_s;
    return {*this,
            json,
            mean_sessions() * rate_pps,
            Spacing::poisson,
            busiest,
            copies_of<SessionsCopy>(*this),
            2 * sessions_per_s,
            true};
}

extern const SourceKind sessions_source{
    "sessions", "sessions_per_s rate hurst min_duration",
    "sessions_per_s = 5, rate = '10pps', hurst = 0.9, min_duration = '0.1s'", read_sessions};

}  // namespace tracequeue
