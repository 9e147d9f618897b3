#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/core/progress.hpp"
#include "tracequeue/result/distribution.hpp"
#include "tracequeue/result/fidelity.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// A way to tell how often the backlog exceeds each level, for wrapped traces on one unlimited hop.
struct OverflowMethod {
    std::string_view name;
    Distribution (*backlog)(const Scenario&, const Progress&, Warnings&);
};

std::span<const OverflowMethod> overflow_methods();

struct OverflowCurve {
    std::string method;
    Distribution backlog;
    double elapsed_s = 0;
    std::optional<Fidelity> error{};  ///< Against the method "packet", where that ran too.
};

struct Overflow {
    std::vector<OverflowCurve> curves;
    Warnings warnings;
    double load = 0;
    double elapsed_s = 0;
};

Overflow overflow_of(const Scenario& scenario, const std::vector<OverflowMethod>& methods,
                     const Progress& progress = {});

}  // namespace tracequeue
