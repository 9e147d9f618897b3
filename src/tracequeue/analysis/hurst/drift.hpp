#pragma once

#include <span>
#include <string>
#include <vector>

namespace tracequeue {

/// A slow change of a series' mean, which an estimator of H would take for long memory.
struct Drift {
    std::string description;   ///< Such as "a level shift 40% into the series".
    std::vector<double> rest;  ///< The series without it.
};

/// The smooth trend (a polynomial of degree 4 at most) or the level shifts (4 at most) that explain most of
/// the series for the parameters that they take.
Drift likeliest_drift(std::span<const double> series);

}  // namespace tracequeue
