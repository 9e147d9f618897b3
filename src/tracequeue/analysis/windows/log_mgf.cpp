#include "tracequeue/analysis/windows/log_mgf.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

#include "tracequeue/core/simd.hpp"

HWY_BEFORE_NAMESPACE();
namespace tracequeue::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

/// The sums of w, w * d and w * d^2, where w = share * exp(s * (bytes - pivot)) and d = bytes - centre.
std::array<double, 3> tilted_sums(const WindowDistribution& window, double s, double pivot, double centre) {
    // Four lanes even where there are eight, so that AVX2 and AVX-512 machines add in the same order.
    const hn::CappedTag<double, 4> tag;
    const std::size_t lanes = hn::Lanes(tag);
    auto weight = hn::Zero(tag);
    auto first = hn::Zero(tag);
    auto second = hn::Zero(tag);
    std::size_t i = 0;
    for (; i + lanes <= window.bytes.size(); i += lanes) {
        const auto bytes = hn::LoadU(tag, &window.bytes[i]);
        const auto exponent =
            hn::Max(hn::Mul(hn::Sub(bytes, hn::Set(tag, pivot)), hn::Set(tag, s)), hn::Set(tag, -600));
        const auto term = hn::Mul(hn::LoadU(tag, &window.shares[i]), hn::Exp(tag, exponent));
        const auto distance = hn::Sub(bytes, hn::Set(tag, centre));
        weight = hn::Add(weight, term);
        first = hn::MulAdd(term, distance, first);
        second = hn::MulAdd(hn::Mul(term, distance), distance, second);
    }
    std::array sums{hn::GetLane(hn::SumOfLanes(tag, weight)), hn::GetLane(hn::SumOfLanes(tag, first)),
                    hn::GetLane(hn::SumOfLanes(tag, second))};
    for (; i < window.bytes.size(); ++i) {
        const double term = window.shares[i] * std::exp(s * (window.bytes[i] - pivot));
        const double distance = window.bytes[i] - centre;
        sums = {sums[0] + term, sums[1] + term * distance, sums[2] + term * distance * distance};
    }
    return sums;
}

}  // namespace tracequeue::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace tracequeue {

Cumulants cumulants(const WindowDistribution& window, double s) {
    const double pivot = s > 0 ? window.bytes.back() : window.bytes.front();
    const double centre = window.bytes.front();
    const auto [weight, first, second] = TRACEQUEUE_VECTORISED(tilted_sums)(window, s, pivot, centre);
    const double offset = first / weight;
    return {s * pivot + std::log(weight), centre + offset, std::max(0.0, second / weight - offset * offset)};
}

double supporting_windows(const WindowDistribution& window, double s, Time trace_length) {
    // The effective sample size of importance sampling: n * E[w]^2 / E[w^2].
    return to_ns(trace_length) / to_ns(window.length) *
           std::exp(2 * cumulants(window, s).log_mgf - cumulants(window, 2 * s).log_mgf);
}

}  // namespace tracequeue
#endif
