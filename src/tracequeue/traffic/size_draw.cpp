#include "tracequeue/traffic/size_draw.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include <boost/random/exponential_distribution.hpp>

#include "tracequeue/core/overloaded.hpp"

namespace tracequeue {
namespace {

std::size_t any_below(std::size_t count, Random& random) {
    return static_cast<std::size_t>(random.uniform() * static_cast<double>(count));
}

}  // namespace

SizeDraw::SizeDraw(SizeModel model) : model_(std::move(model)) {
    const Overloaded prepare{
        [this](const FixedSize& size) {
            fixed_ = true;
            mean_ = largest_ = size.bytes;
        },
        [this](const ExponentialSize& size) {
            mean_ = size.mean_bytes;
            largest_ = static_cast<std::uint32_t>(exponential_reach * mean_);
            scale_ = -1 / std::log1p(-1 / mean_);
        },
        [this](const UniformSize& size) {
            mean_ = (size.min_bytes + size.max_bytes) / 2.0;
            largest_ = size.max_bytes;
        },
        [this](const ParetoSize& size) {
            largest_ = size.max_bytes;
            scale_ = size.mean_bytes * (size.shape - 1) / size.shape;
            mean_ = size.mean_bytes * (1 - std::pow(scale_ / largest_, size.shape - 1) / size.shape);
        },
        [this](const MixSize& size) {
            const double total = std::accumulate(size.weights.begin(), size.weights.end(), 0.0);
            double so_far = 0;
            for (std::size_t i = 0; i < size.bytes.size(); ++i) {
                mean_ += size.bytes[i] * size.weights[i] / total;
                so_far += size.weights[i];
                shares_up_to_.push_back(so_far / total);
            }
            largest_ = std::ranges::max(size.bytes);
        },
        [this](const TraceSize& size) {
            mean_ = size.trace->mean_packet();
            largest_ = size.trace->largest_packet();
        }};
    std::visit(prepare, model_);
}

std::uint32_t SizeDraw::draw(Random& random) const {
    const auto whole = [this](double bytes) {
        return static_cast<std::uint32_t>(std::min(bytes, static_cast<double>(largest_)));
    };
    boost::random::exponential_distribution<double> exponential;
    const Overloaded one{
        [](const FixedSize& size) { return size.bytes; },
        [&](const ExponentialSize&) { return whole(1 + scale_ * exponential(random)); },
        [&](const UniformSize& size) {
            return size.min_bytes +
                   static_cast<std::uint32_t>(any_below(size.max_bytes - size.min_bytes + 1, random));
        },
        [&](const ParetoSize& size) {
            // Rounding at random keeps the mean.
            const double bytes = scale_ * std::exp(exponential(random) / size.shape);
            return whole(bytes + random.uniform());
        },
        [&](const MixSize& size) {
            const auto above = std::ranges::upper_bound(shares_up_to_, random.uniform());
            return size.bytes[static_cast<std::size_t>(above - shares_up_to_.begin())];
        },
        [&](const TraceSize& size) { return size.trace->sizes()[any_below(size.trace->packets(), random)]; }};
    return std::visit(one, model_);
}

Json SizeDraw::describe() const {
    const Overloaded settings{
        [](const FixedSize&) {
            return Json::object({{"kind", "fixed"}});
        },
        [](const ExponentialSize&) {
            return Json::object({{"kind", "exponential"}});
        },
        [](const UniformSize& size) {
            return Json::object({{"kind", "uniform"}, {"min_bytes", size.min_bytes}});
        },
        [this](const ParetoSize& size) {
            return Json::object({{"kind", "pareto"}, {"shape", size.shape}, {"min_bytes", scale_}});
        },
        [](const MixSize& size) {
            return Json::object({{"kind", "mix"}, {"sizes_bytes", size.bytes}, {"weights", size.weights}});
        },
        [](const TraceSize& size) {
            return Json::object({{"kind", "trace"}, {"trace", size.trace->describe()}});
        }};
    return std::visit(settings, model_).set("mean_bytes", mean_).set("max_bytes", largest_);
}

}  // namespace tracequeue
