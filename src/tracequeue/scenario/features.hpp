#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Something that a scenario uses, and that whoever answers it must model or else refuse.
struct Feature {
    std::string name;    ///< Such as "path", or for a kind of part "aqm.codel".
    std::string clause;  ///< Such as: hop "edge" has an AQM (codel)
};

/// The name of every feature, for the tests.
std::vector<std::string> all_features();

/// The first feature of the scenario that is not among `supported`. Those are separated by spaces, and
/// "aqm.*" stands for every kind of AQM.
std::optional<Feature> unsupported_feature(const Scenario& scenario, std::string_view supported);

}  // namespace tracequeue
