#include "tracequeue/router/identify/service_fit.hpp"

#include <numeric>
#include <span>

#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

/// Departures one after the other, between which the queue was never empty.
using BusyRun = std::span<const Transit>;

/// For each departure, whether a packet was already waiting at the one before.
std::vector<bool> backlogged_departures(const std::vector<Transit>& departures) {
    std::vector<bool> backlogged(departures.size());
    Time earliest = never;
    for (std::size_t i = departures.size(); i-- > 1;) {
        earliest = std::min(earliest, departures[i].arrival);
        backlogged[i] = earliest + timing_noise < departures[i - 1].departure();
    }
    return backlogged;
}

/// Runs of so many gaps, thinned out evenly.
std::vector<BusyRun> busy_runs(const TransitLog& log, const std::vector<bool>& backlogged, std::size_t gaps) {
    constexpr std::size_t most_runs = 4000;
    std::vector<BusyRun> runs;
    const std::size_t stride =
        1 +
        static_cast<std::size_t>(std::count(backlogged.begin(), backlogged.end(), true)) / gaps / most_runs;
    for (std::size_t i = 1, length = 0, found = 0; i < backlogged.size(); ++i) {
        length = backlogged[i] && !log.holds_out_departure(i) ? length + 1 : 0;
        if (length == gaps) {
            const BusyRun run = std::span(log.departures).subspan(i - gaps, gaps + 1);
            if (run.back().departure() > run.front().departure() && found++ % stride == 0) {
                runs.push_back(run);
            }
            length = 0;
        }
    }
    return runs;
}

struct RateFit {
    LinkFraming framing;
    bool pays_after = false;
    double bytes_per_ns = 0;
    double error_ns = 0;  ///< The mean over the runs, without those that a stall of the router has spoilt.
};

RateFit fit_rate(const std::vector<BusyRun>& runs, LinkFraming framing, bool pays_after) {
    std::vector<double> bytes;
    std::vector<double> rates;
    for (const BusyRun& run : runs) {
        double sum = 0;
        for (const Transit& transit : run.subspan(pays_after ? 0 : 1, run.size() - 1)) {
            sum += framing.bytes_of(transit.size);
        }
        bytes.push_back(sum);
        rates.push_back(sum / to_ns(run.back().departure() - run.front().departure()));
    }
    const double rate = quantile_of(rates, 0.5);
    std::vector<double> errors;
    for (std::size_t i = 0; i < runs.size(); ++i) {
        errors.push_back(std::abs(bytes[i] / rate - bytes[i] / rates[i]));
    }
    const double cap = quantile_of(errors, 0.95);
    double sum = 0;
    for (const double error : errors) {
        sum += std::min(error, cap);
    }
    // Timestamps are often whole microseconds, so a smaller error is luck.
    return {framing, pays_after, rate, 1000 + sum / static_cast<double>(errors.size())};
}

RateFit best_overhead(const std::vector<BusyRun>& runs, LinkFraming::Cells cells, bool pays_after) {
    RateFit best = fit_rate(runs, {0, cells}, pays_after);
    // From a link that counts IP packets alone, to one that adds a tunnel's headers.
    for (int overhead = -18; overhead <= 100; ++overhead) {
        const RateFit fit = fit_rate(runs, {overhead, cells}, pays_after);
        const bool is_simpler =
            fit.error_ns == best.error_ns && std::abs(overhead) < std::abs(best.framing.overhead);
        best = fit.error_ns < best.error_ns || is_simpler ? fit : best;
    }
    return best;
}

bool is_clearly_better(const RateFit& one, const RateFit& other) {
    return one.error_ns < 0.8 * other.error_ns;
}

/// With two significant digits, as people set it.
bool has_round_rate(const RateFit& fit) {
    const double bps = fit.bytes_per_ns * bits_per_byte * ns_per_second;
    const double digits = bps / std::pow(10, std::floor(std::log10(bps)) - 1);
    return std::abs(digits - std::round(digits)) < 0.002 * digits;
}

/// The simplest framing that explains the gaps.
RateFit fit_framing(const std::vector<BusyRun>& runs, bool pays_after) {
    const RateFit plain = fit_rate(runs, {}, pays_after);
    const RateFit linear = best_overhead(runs, LinkFraming::Cells::none, pays_after);
    const RateFit cells = best_overhead(runs, LinkFraming::Cells::atm, pays_after);
    const RateFit& simpler = is_clearly_better(linear, plain) ? linear : plain;
    // Two sizes of packet fit cells just as they fit some overhead at a lower rate.
    const bool is_likelier = is_clearly_better(cells, plain) && !is_clearly_better(linear, cells) &&
                             has_round_rate(cells) && !has_round_rate(linear);
    return is_clearly_better(cells, simpler) || is_likelier ? cells : simpler;
}

/// Whether the runs differ enough in their mix of sizes to tell a cost for each packet from one for each
/// byte.
bool have_several_sizes(const std::vector<BusyRun>& runs) {
    std::vector<double> bytes;
    bytes.reserve(runs.size());
    for (const BusyRun& run : runs) {
        bytes.push_back(std::accumulate(run.begin(), run.end(), 0.0,
                                        [](double sum, const Transit& one) { return sum + one.size; }));
    }
    return quantile_of(bytes, 0.05) < 0.95 * quantile_of(bytes, 0.95);
}

/// The tokens that are spent between a full bucket and the moment that packets begin to wait for them.
std::optional<double> fit_burst(const TransitLog& log, const std::vector<bool>& backlogged,
                                const ServiceFit& service) {
    // Over more packets, an error of the rate would add up.
    constexpr int packets_watched = 64;
    std::vector<double> bursts;
    double spent = 0;
    int watched = packets_watched;
    for (std::size_t i = 0; i < log.departures.size(); ++i) {
        const Transit& transit = log.departures[i];
        const double gained =
            i == 0 ? 0
                   : service.bytes_per_ns * to_ns(transit.departure() - log.departures[i - 1].departure());
        watched = gained >= spent && !backlogged[i] ? 0 : watched;
        // Tokens count from the first arrival, so that packets which catch up after a stall are no burst.
        const double before = backlogged[i]
                                  ? spent - gained
                                  : std::max(spent - gained, -service.bytes_per_ns * to_ns(transit.wait));
        spent = before + service.framing.bytes_of(transit.size);
        if (backlogged[i] && watched < packets_watched && !log.holds_out_departure(i)) {
            ++watched;
            bursts.push_back(service.pays_after == true ? before : spent);
        }
    }
    // A bucket holds at least a packet, and one that is paid for before it leaves needs no bucket.
    const double packet = service.framing.bytes_of(log.largest);
    // A late timer hides tokens, so the truth lies above the median.
    const double burst = bursts.empty() ? 0 : quantile_of(bursts, 0.75);
    return burst > (service.pays_after == true ? 0.9 : 1.03) * packet ? std::optional(burst) : std::nullopt;
}

/// Sends the packets that came out, in their measured order, so that one wrong drop cannot spread. Each run
/// that was held out starts from the measured state.
void test_service(const TransitLog& log, ServiceFit& service) {
    const bool pays_after = service.pays_after.value_or(!service.burst_bytes);
    const auto time_for = [&](double bytes) { return bytes / service.bytes_per_ns; };
    // On a wire, the floor holds the time of the smallest frame.
    const double credit_ns = time_for(service.burst_bytes.value_or(
        pays_after ? 0
                   : service.framing.bytes_of(std::ranges::min(log.departures, {}, &Transit::size).size)));
    double full_at_ns = to_ns(log.departures.front().arrival);
    for (std::size_t i = 0; i < log.departures.size(); ++i) {
        const Transit& transit = log.departures[i];
        const double own_ns = time_for(service.framing.bytes_of(transit.size));
        const double lead_ns = credit_ns - (pays_after ? 0 : own_ns);
        const double measured_ns = to_ns(transit.departure());
        if (log.holds_out_departure(i)) {
            full_at_ns = std::max(full_at_ns, to_ns(transit.arrival));
            ++service.tested;
            service.mean_wait_ns += to_ns(transit.wait);
            service.mean_error_ns +=
                std::abs(std::max(to_ns(transit.arrival), full_at_ns - lead_ns) - measured_ns);
        } else {
            full_at_ns = transit.wait > 10 * timing_noise
                             ? measured_ns + lead_ns
                             : std::clamp(full_at_ns, std::min(measured_ns, measured_ns + lead_ns),
                                          measured_ns + lead_ns);
        }
        full_at_ns += own_ns;
    }
    service.mean_wait_ns /= std::max(1.0, static_cast<double>(service.tested));
    service.mean_error_ns /= std::max(1.0, static_cast<double>(service.tested));
}

}  // namespace

std::optional<ServiceFit> fit_service(const TransitLog& log) {
    constexpr std::size_t least_runs = 10;
    constexpr std::size_t short_run = 4;
    const std::vector<bool> backlogged = backlogged_departures(log.departures);
    const std::vector<BusyRun> runs = busy_runs(log, backlogged, short_run);
    if (runs.size() < least_runs) {
        return std::nullopt;
    }
    const RateFit before = fit_framing(runs, false);
    const RateFit after = fit_framing(runs, true);
    RateFit fit = is_clearly_better(after, before) ? after : before;
    ServiceFit service{.framing = fit.framing,
                       .shows_overhead = have_several_sizes(runs) || fit.framing.overhead != 0};
    if (is_clearly_better(after, before) || is_clearly_better(before, after)) {
        service.pays_after = fit.pays_after;
    }
    // Short runs differ most in their sizes, and long ones even out a timer's jitter.
    for (std::size_t gaps = 4096; gaps > short_run; gaps /= 4) {
        if (const std::vector<BusyRun> longer = busy_runs(log, backlogged, gaps);
            longer.size() >= 2 * least_runs) {
            fit = fit_rate(longer, fit.framing, fit.pays_after);
            break;
        }
    }
    service.bytes_per_ns = fit.bytes_per_ns;
    service.burst_bytes = fit_burst(log, backlogged, service);
    test_service(log, service);
    return service;
}

}  // namespace tracequeue
