#include "tracequeue/analysis/backlog/benes.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/bytes_before.hpp"
#include "tracequeue/analysis/backlog/saddle_path.hpp"
#include "tracequeue/analysis/windows/log_mgf.hpp"

namespace tracequeue {
namespace {

/// The windows of one length, as a term of the sum.
struct Term {
    unsigned octave = 0;
    double length_ns = 0;
    SaddlePath path;
    std::vector<double> log_factors;  ///< For each saddle point, all but the exponent.
};

/// The chance that the link was idle before a window that holds the saddle point's bytes.
double idle_before(const Mix& mix, const Term& term, const Saddle& saddle, double link) {
    BytesBefore::Moments all;
    for (const Share& share : mix.shares) {
        all.add(share.windows->octave(term.octave).preceding.tilted(saddle.s), share.copies);
    }
    // Without a variance, nothing is known of the window.
    all.window_variance = saddle.variance > 0 ? all.window_variance : 0;
    const double served = link * term.length_ns;
    const double period_ns = to_ns(mix.longest_period());
    return idle_chance(
        all, served,
        {period_ns / term.length_ns - 1, saddle.bytes - served + (link - mix.bytes_per_ns()) * period_ns});
}

Term term_for(const Mix& mix, unsigned octave, double link) {
    Term term{octave, std::ldexp(1, static_cast<int>(octave)), {}, {}};
    std::vector<WindowShare> windows;
    for (const Share& share : mix.shares) {
        windows.push_back({&share.windows->octave(octave).distribution, share.copies});
    }
    term.path = saddle_path(windows, link * term.length_ns);
    // `idle_chance` takes the bytes of each span as normal. Trains leave a short span empty nearly always and
    // very full otherwise, so it finds the link busy too often. But before a window of which nothing is
    // known, the true chance is one less the load for any traffic. That anchors the chance, and tells by how
    // much its logarithm, a sum of risks over the spans, is overstated.
    const double exact = 1 - mix.bytes_per_ns() / link;
    const double if_normal = idle_before(mix, term, {.bytes = mix.bytes_per_ns() * term.length_ns}, link);
    // At a light load both logarithms are near zero, and their ratio says little.
    const double power = if_normal < exact ? std::max(0.5, std::log(exact) / std::log(if_normal)) : 1;
    const double dt = term.length_ns * std::numbers::ln2;
    for (const Saddle& saddle : term.path.points) {
        const double idle =
            std::min(1.0, exact * std::pow(idle_before(mix, term, saddle, link) / if_normal, power));
        term.log_factors.push_back(
            std::log(link * dt * idle * tilted_density(windows, saddle, mix.mean_packet())));
    }
    return term;
}

/// From a small part of a packet's time up to the first length at which a window cannot fill the link.
/// Nor can a longer one, since each is two of half its length.
std::vector<Term> terms_for(const Mix& mix, double link) {
    const auto first = static_cast<unsigned>(std::clamp(std::ilogb(mix.mean_packet() / link / 8), 0, 56));
    const auto last = static_cast<unsigned>(
        std::clamp(std::ilogb(to_ns(mix.longest_period())), static_cast<int>(first), 56));
    std::vector<Term> terms = windows_until_hopeless<Term>(last - first + 1, 1, [&](std::size_t index) {
        return term_for(mix, first + static_cast<unsigned>(index), link);
    });
    std::erase_if(terms, [](const Term& term) { return term.path.points.empty(); });
    return terms;
}

/// How many separate windows of a trace make up the spread of its tilted distribution. Counting the windows
/// that make up its mass would miss a lone burst, since at any time most copies are in their ordinary parts.
double windows_behind_spread(const WindowDistribution& window, double s, const Trace& trace) {
    const double mean = trace.bytes_per_ns() * to_ns(window.length);
    double sum = 0;
    double squares = 0;
    for (std::size_t i = 0; i < window.bytes.size(); ++i) {
        const double part =
            std::exp(s * (window.bytes[i] - window.bytes.back())) * std::pow(window.bytes[i] - mean, 2);
        sum += window.shares[i] * part;
        squares += window.shares[i] * part * part;
    }
    return to_ns(trace.period()) / to_ns(window.length) * sum * sum / squares;
}

/// The fewest windows that carry any trace's part in the likeliest way to the level of one point.
double support_at(const Mix& mix, const std::vector<Term>& terms, const BacklogModel& model,
                  std::size_t point) {
    const Term& term = terms[model.likeliest_age(point)];
    const auto place = term.path.at(model.tail.points[point].x);
    double fewest = BacklogModel::handful;
    for (const Share& share : mix.shares) {
        const Trace& trace = share.windows->trace();
        if (place && term.length_ns < to_ns(trace.period()) &&
            share.copies * trace.bytes_per_ns() > mix.bytes_per_ns() / 10) {
            const WindowDistribution& window = share.windows->octave(term.octave).distribution;
            const double s = term.path.points[place->before].s;
            fewest = std::min({fewest, supporting_windows(window, s, trace.period()),
                               windows_behind_spread(window, s, trace)});
        }
    }
    return fewest;
}

double supported_down_to(const Mix& mix, const std::vector<Term>& terms, const BacklogModel& model) {
    constexpr std::size_t stride = 8;
    for (std::size_t point = 0; point < model.tail.points.size() && !terms.empty(); point += stride) {
        if (support_at(mix, terms, model, point) < BacklogModel::handful) {
            return model.tail.points[point].p;
        }
    }
    return 0;
}

}  // namespace

void warn_of_few_copies(const Mix& mix, Warnings& warnings) {
    if (mix.copies() > 1 && mix.copies() < few_copies) {
        warnings.push_back(fmt::format("{} copies are few for a many-sources estimate", mix.copies()));
    }
}

BacklogModel benes_backlog(const Mix& mix, double link_bytes_per_ns) {
    const double link = link_bytes_per_ns;
    if (mix.copies() == 1) {
        return measured_backlog(std::ranges::max(mix.shares, {}, &Share::copies).windows->trace(), link);
    }
    const std::vector<Term> terms = terms_for(mix, link);
    const double highest = std::max<double>(mix.largest_packet(), highest_level(terms));
    BacklogModel model;
    for (const double level : backlog_levels(mix.mean_packet(), highest)) {
        model.tail.points.push_back({level, 0});
    }
    for (const Term& term : terms) {
        BacklogModel::Age& age = model.ages.emplace_back(BacklogModel::Age{term.length_ns, {}});
        for (TailPoint& point : model.tail.points) {
            const auto place = term.path.at(point.x);
            age.weights.push_back(place ? std::exp(place->between(term.log_factors) - place->exponent) : 0);
            point.p += age.weights.back();
        }
    }
    const double load = mix.bytes_per_ns() / link;
    model.tail.points.front().p = load;
    model.tail.make_monotone(load, BacklogModel::least_probability);
    model.supported_down_to = supported_down_to(mix, terms, model);
    // A term counts windows that end at a level; a busy period must also stay above zero throughout, which
    // by the ballot theorem has a chance in proportion to level / length.
    for (BacklogModel::Age& age : model.ages) {
        age.weights.resize(model.tail.points.size());
        for (double& weight : age.weights) {
            weight /= age.age_ns;
        }
    }
    return model;
}

}  // namespace tracequeue
