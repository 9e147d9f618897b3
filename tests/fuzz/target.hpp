#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace tracequeue::test {

/// A parser, whose seeds and mended findings are in tests/fuzz/corpus/FAMILY/NAME.
struct FuzzTarget {
    std::string name;

    /// Says whether it made sense of the input. It may throw an InputError; any other exception is a finding.
    /// With `goes_on`, it also does the slow work that the product does with what was parsed.
    std::function<bool(std::string_view bytes, bool goes_on)> run;
};

using FuzzTargets = std::vector<FuzzTarget>;

}  // namespace tracequeue::test
