#include "tracequeue/analysis/hurst/fourier.hpp"

#include <bit>
#include <numbers>
#include <numeric>

#include <kissfft/kissfft.hh>

namespace tracequeue {
namespace {

/// Bluestein's convolution gives the first `wanted` terms' magnitudes, which KissFFT alone would take
/// quadratic time for when the length has a large prime factor.
std::vector<Complex> chirp_transform(std::span<const Complex> values, std::size_t wanted) {
    const std::size_t count = values.size();
    const std::size_t padded = std::bit_ceil(count + wanted);
    std::vector<Complex> signal(padded);
    std::vector<Complex> filter(padded);
    for (std::size_t k = 0; k < count; ++k) {
        const Complex chirp = std::polar(
            1.0, std::numbers::pi * static_cast<double>(k * k % (2 * count)) / static_cast<double>(count));
        signal[k] = values[k] * std::conj(chirp);
        filter[(padded - k) % padded] = chirp;
        if (k < wanted) {
            filter[k] = chirp;
        }
    }
    const Fourier<double> transform(padded);
    signal = transform(signal);
    filter = transform(filter);
    for (std::size_t k = 0; k < padded; ++k) {
        signal[k] = std::conj(signal[k] * filter[k]) / static_cast<double>(padded);
    }
    return transform(signal);
}

}  // namespace

template <typename Real>
struct Fourier<Real>::Plan : kissfft<Real> {
    using kissfft<Real>::kissfft;
};

template <typename Real>
Fourier<Real>::Fourier(std::size_t length) : plan_(std::make_shared<const Plan>(length, false)) {}

template <typename Real>
auto Fourier<Real>::operator()(const Terms& values) const -> Terms {
    Terms result(values.size());
    plan_->transform(values.data(), result.data());
    return result;
}

template class Fourier<float>;
template class Fourier<double>;

std::vector<double> periodogram(std::span<const double> series) {
    if (series.size() < 3) {
        return {};
    }
    const auto count = static_cast<double>(series.size());
    const double mean = std::reduce(series.begin(), series.end()) / count;
    std::vector<Complex> terms;
    terms.reserve(series.size());
    for (const double value : series) {
        terms.emplace_back(value - mean);
    }
    std::vector<double> powers((series.size() - 1) / 2);
    terms = std::has_single_bit(terms.size()) ? Fourier<double>(terms.size())(terms)
                                              : chirp_transform(terms, powers.size() + 1);
    for (std::size_t j = 0; j < powers.size(); ++j) {
        powers[j] = std::norm(terms[j + 1]) / count;
    }
    return powers;
}

}  // namespace tracequeue
