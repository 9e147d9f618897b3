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

/// What the user gave for a point. It holds nothing that a release may change: no version, default or
/// wording.
struct PointData {
    std::string question;  ///< The command and its flags.
    std::string settings;
    std::string packets;  ///< A fingerprint of each trace.

    /// The point's name in a checkpoint.
    [[nodiscard]] std::string fingerprint() const;
};

/// Gathers the data of a sweep's points, with one pass over each trace.
class PointDataReader {
public:
    explicit PointDataReader(std::string question) : question_(std::move(question)) {}

    PointData of(const Setting& settings, const Scenario& scenario);

private:
    std::string question_;
    std::map<std::shared_ptr<const Trace>, std::string> traces_;
};

/// Whether the `inputs` of a saved result are today's, which they are not after a default has changed. Fields
/// may have been added since.
bool are_the_same_inputs(const Json& saved, const Json& today);

/// The name that the releases 1.0 gave a point with these `inputs`.
std::string fingerprint_in_format_1(const PointData& point, const Json& inputs);

}  // namespace tracequeue
