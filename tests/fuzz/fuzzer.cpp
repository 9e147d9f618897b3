#include <cstdlib>

#include "fuzz/table.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t count) {
    using tracequeue::test::fuzz_targets;
    static const auto run = [] {
        const char* const name = secure_getenv("FUZZ_TARGET");
        const auto* const found =
            std::ranges::find(fuzz_targets, name != nullptr ? name : "", &tracequeue::test::FuzzTarget::name);
        if (found == fuzz_targets.end()) {
            throw std::invalid_argument("set FUZZ_TARGET to the name of a folder in tests/fuzz/corpus");
        }
        return found->run;
    }();
    run({reinterpret_cast<const char*>(bytes), count});
    return 0;
}
