#include "tracequeue/traffic/size_draw.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace tracequeue {
namespace {

std::size_t any_below(std::size_t count, Random& random) {
    return static_cast<std::size_t>(random.uniform() * static_cast<double>(count));
}

std::uint32_t whole_bytes(double bytes, std::uint32_t most) {
    return static_cast<std::uint32_t>(std::min(bytes, static_cast<double>(most)));
}

}  // namespace

SizeDraw::SizeDraw(const SizeModel& model) {
    std::visit([this](const auto& size) { prepare(size); }, model);
    description_.set("mean_bytes", mean_).set("max_bytes", largest_);
}

void SizeDraw::prepare(const FixedSize& size) {
    mean_ = largest_ = size.bytes;
    description_ = Json::object({{"kind", "fixed"}});
}

void SizeDraw::prepare(const ExponentialSize& size) {
    mean_ = size.mean_bytes;
    largest_ = static_cast<std::uint32_t>(exponential_reach * mean_);
    description_ = Json::object({{"kind", "exponential"}});
    draw_ = [scale = -1 / std::log1p(-1 / mean_), most = largest_](Random& random) {
        return whole_bytes(1 + scale * draw_exponential(random), most);
    };
}

void SizeDraw::prepare(const UniformSize& size) {
    mean_ = (size.min_bytes + size.max_bytes) / 2.0;
    largest_ = size.max_bytes;
    description_ = Json::object({{"kind", "uniform"}, {"min_bytes", size.min_bytes}});
    draw_ = [size](Random& random) {
        return size.min_bytes +
               static_cast<std::uint32_t>(any_below(size.max_bytes - size.min_bytes + 1, random));
    };
}

void SizeDraw::prepare(const ParetoSize& size) {
    const double least = size.mean_bytes * (size.shape - 1) / size.shape;
    largest_ = size.max_bytes;
    mean_ = size.mean_bytes * (1 - std::pow(least / largest_, size.shape - 1) / size.shape);
    description_ = Json::object({{"kind", "pareto"}, {"shape", size.shape}, {"min_bytes", least}});
    draw_ = [size, least](Random& random) {
        const double bytes = least * std::exp(draw_exponential(random) / size.shape);
        return whole_bytes(bytes + random.uniform(), size.max_bytes);  // Rounding at random keeps the mean.
    };
}

void SizeDraw::prepare(const MixSize& size) {
    const double total = std::accumulate(size.weights.begin(), size.weights.end(), 0.0);
    double so_far = 0;
    std::vector<double> shares_up_to;
    for (std::size_t i = 0; i < size.bytes.size(); ++i) {
        mean_ += size.bytes[i] * size.weights[i] / total;
        so_far += size.weights[i];
        shares_up_to.push_back(so_far / total);
    }
    largest_ = std::ranges::max(size.bytes);
    description_ = Json::object({{"kind", "mix"}, {"sizes_bytes", size.bytes}, {"weights", size.weights}});
    draw_ = [size, shares_up_to](Random& random) {
        const auto above = std::ranges::upper_bound(shares_up_to, random.uniform());
        return size.bytes[static_cast<std::size_t>(above - shares_up_to.begin())];
    };
}

void SizeDraw::prepare(const TraceSize& size) {
    mean_ = size.trace->mean_packet();
    largest_ = size.trace->largest_packet();
    description_ = Json::object({{"kind", "trace"}, {"trace", size.trace->describe()}});
    draw_ = [size](Random& random) { return size.trace->sizes()[any_below(size.trace->packets(), random)]; };
}

}  // namespace tracequeue
