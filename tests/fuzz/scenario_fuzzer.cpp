#include "fuzz/targets.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t count) {
    tracequeue::test::fuzz_scenario({reinterpret_cast<const char*>(bytes), count});
    return 0;
}
