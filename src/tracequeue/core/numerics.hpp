#pragma once

#include <functional>

// Boost.Math's templates are slow to compile, so the other folders call them through these.

namespace tracequeue {

using RealFunction = std::function<double(double)>;

/// The value that a standard normal variable stays below with this probability.
double normal_quantile(double probability);

double digamma(double x);
double trigamma(double x);

struct Minimum {
    double at = 0;
    double value = 0;
};

/// A local minimum by Brent's method, with `bits` correct bits of its place.
Minimum minimum_between(const RealFunction& f, double low, double high, int bits);

// Each narrows the bracket of a root to `bits` bits, and returns its low end. The signs at the ends must
// differ.
double root_by_bisection(const RealFunction& f, double low, double high, unsigned bits);
double root_by_interpolation(const RealFunction& f, double low, double high, unsigned bits);

/// Calls `add(x, weight)` for each of the 20 points of a Gauss-Legendre quadrature.
void each_gauss_point(double from, double to, const std::function<void(double, double)>& add);

}  // namespace tracequeue
