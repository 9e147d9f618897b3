#include <algorithm>
#include <cstdlib>
#include <stdexcept>

#include "fuzz/network_targets.hpp"
#include "fuzz/setting_targets.hpp"
#include "fuzz/trace_targets.hpp"

// Each family has an executable of its own, because every run scans the counters of all code that is linked.
#ifndef FUZZ_FAMILY
#define FUZZ_FAMILY trace_targets
#endif

namespace tracequeue::test {
namespace {

FuzzTarget chosen_target() {
    const char* const name = secure_getenv("FUZZ_TARGET");
    const FuzzTargets targets = FUZZ_FAMILY();
    const auto found = std::ranges::find(targets, name != nullptr ? name : "", &FuzzTarget::name);
    if (found == targets.end()) {
        throw std::invalid_argument("set FUZZ_TARGET to a folder's name in this family's corpus");
    }
    return *found;
}

}  // namespace
}  // namespace tracequeue::test

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t count) {
    static const tracequeue::test::FuzzTarget target = tracequeue::test::chosen_target();
    const std::string_view input(reinterpret_cast<const char*>(bytes), count);
    try {
        // What follows a parser can take a hundred times as long. A hash keeps a finding repeatable.
        target.run(input, std::hash<std::string_view>{}(input) % 64 == 0);
    } catch (const tracequeue::InputError&) {
        return 0;
    }
    return 0;
}
