#pragma once

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/setting.hpp"

namespace tracequeue {

/// A condition on a field of a result, such as flows.*.wait.p99_s<20ms.
class Requirement {
public:
    /// Throws an InputError.
    explicit Requirement(const Setting& given);

    /// Why a result does not meet it, or nothing. A sweep, or several results, must meet it in each.
    [[nodiscard]] std::optional<std::string> failure_in(const Json& result) const;

private:
    [[nodiscard]] std::optional<std::string> failure_at(const Json& result, const std::string& path) const;
    [[nodiscard]] std::optional<std::string> failure_of_field(const Json& result, const std::string& path,
                                                              const Json& field) const;

    std::string text_;
    std::string path_;
    std::string relation_;
    Json bound_;
};

/// Why a result fails without any condition: nothing was measured, or a measurement is beyond the `tolerance`
/// that the user gave.
std::optional<std::string> failure_of(const Json& result, bool has_tolerance);

}  // namespace tracequeue
