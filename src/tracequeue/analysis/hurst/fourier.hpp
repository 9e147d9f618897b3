#pragma once

#include <complex>
#include <memory>
#include <span>
#include <vector>

namespace tracequeue {

using Complex = std::complex<double>;

/// The forward discrete Fourier transform of a length that is a power of two, in float or double. Threads may
/// share one.
template <typename Real>
class Fourier {
public:
    using Terms = std::vector<std::complex<Real>>;

    explicit Fourier(std::size_t length);

    [[nodiscard]] Terms operator()(const Terms& values) const;

private:
    struct Plan;
    std::shared_ptr<const Plan> plan_;
};

/// |X(j)|^2 / n at the frequencies j / n for 0 < j < n / 2. Any length n takes O(n log n).
std::vector<double> periodogram(std::span<const double> series);

}  // namespace tracequeue
