#include "tracequeue/analysis/hurst/fgn.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

#include <fmt/core.h>

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {
namespace {

/// A rate that is constant within each bin and fractional Gaussian noise from bin to bin.
struct FgnSource {
    double rate_pps;
    double deviation_pps;
    Time bin;
    std::shared_ptr<const FractionalNoise> noise;
};

/// The noise covers the run's duration, and then begins again.
class FgnCopy {
public:
    FgnCopy(const FgnSource& source, Random random) {
        const std::vector<double> sample = source.noise->sample(random);
        noise_.resize(sample.size());
        std::ranges::transform(sample, noise_.begin(), [](double x) { return static_cast<float>(x); });
    }

    RateStep next(const FgnSource& source) {
        const double noise = noise_[bins_++ % noise_.size()];
        return {std::max(0.0, source.rate_pps + source.deviation_pps * noise),
                std::min(source.bin * static_cast<Time::rep>(bins_), longest_time)};
    }

private:
    std::vector<float> noise_;
    std::size_t bins_ = 0;
};

SourceModel read_fgn(const Setting& table, const SourceContext& context) {
    const double rate = context.rate(table);
    const double deviation = context.pps(table.get("deviation", "\"10pps\""));
    const double hurst = read_between(table.get("hurst", "0.8"), 0, 1);
    const Time bin = read_positive_time(table.get("bin", "\"10ms\""));
    const std::size_t bins = static_cast<std::size_t>(context.duration / bin) + 1;
    const double most_bins = std::min<double>(FractionalNoise::longest, 0x1p28 / context.copies);
    if (static_cast<double>(bins) > most_bins) {
        table.find("bin")->refuse(
            fmt::format("the noise of the whole run is held in memory, so a bin must be at least {}; or use "
                        "a shorter duration",
                        format_seconds(to_seconds(context.duration) / most_bins)));
    }
    // Bins in which the noise would take the rate below zero send nothing, which raises the mean.
    const double z = rate / deviation;
    const double below_zero = std::erfc(z / std::numbers::sqrt2) / 2;
    const double density = std::exp(-z * z / 2) * std::numbers::inv_sqrtpi / std::numbers::sqrt2;
    const double mean = rate * (1 - below_zero) + deviation * density;
    const std::string warning = fmt::format(
        "the noise of flow {{}} falls below zero in {:.2g}% of its bins, which send nothing; that raises its "
        "mean rate by {:.2g}%; a deviation under a third of the rate avoids this",
        100 * below_zero, 100 * (mean / rate - 1));
    return {.parameters = {},
            .description = Json::object({{"kind", "fgn"},
                                         {"rate_pps", rate},
                                         {"deviation_pps", deviation},
                                         {"hurst", hurst},
                                         {"bin_s", to_seconds(bin)}}),
            .mean_pps = mean,
            .spacing = Spacing::even,
            .busiest_per_s = rate + deviation + 1 / to_seconds(bin),
            .start = copies_of<FgnCopy>(
                FgnSource{rate, deviation, bin, std::make_shared<FractionalNoise>(hurst, bins)}),
            .changes_per_s = 1 / to_seconds(bin),
            .has_heavy_tails = hurst > 0.5,
            .warning = below_zero > 1e-3 ? warning : ""};
}

}  // namespace

extern const SourceKind fgn_source{"fgn", "rate deviation hurst bin",
                                   "rate = '20pps', deviation = '30pps', hurst = 0.8, bin = '0.1s'",
                                   read_fgn};

}  // namespace tracequeue
