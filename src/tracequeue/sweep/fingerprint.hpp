#pragma once

#include <map>
#include <memory>
#include <string>
#include <string_view>

#include "tracequeue/core/setting.hpp"
#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// Sixteen hexadecimal digits that change with the text.
std::string fingerprint_of(std::string_view text);

/// Names a point by all that decides its result: the program's version, the question, the settings
/// and every packet of the traces.
class PointFingerprints {
public:
    explicit PointFingerprints(std::string question) : question_(std::move(question)) {}

    std::string of(const Setting& settings, const Scenario& scenario);

private:
    std::string question_;
    std::map<std::shared_ptr<const Trace>, std::string> traces_;
};

}  // namespace tracequeue
