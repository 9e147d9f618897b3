#include "tracequeue/core/simd.hpp"

#include <algorithm>
#include <cstdlib>
#include <string_view>

#include "tracequeue/core/error.hpp"

namespace tracequeue {
namespace {

Vectors vectors_of_processor() {
#ifdef __x86_64__
    const auto all = [](auto... features) { return (static_cast<bool>(features) && ...); };
    if (all(__builtin_cpu_supports("avx2"), __builtin_cpu_supports("bmi2"), __builtin_cpu_supports("fma"))) {
        return all(__builtin_cpu_supports("avx512vl"), __builtin_cpu_supports("avx512dq"),
                   __builtin_cpu_supports("avx512bw"))
                   ? Vectors::avx512
                   : Vectors::avx2;
    }
#endif
    return Vectors::baseline;
}

}  // namespace

Vectors find_vectors() {
    const char* const given = secure_getenv("TRACEQUEUE_VECTORS");
    const std::string_view most = given != nullptr && *given != '\0' ? given : "avx512";
    if (most != "avx512" && most != "avx2" && most != "baseline") {
        throw InputError("TRACEQUEUE_VECTORS", "must be avx512, avx2 or baseline");
    }
    return most == "baseline"
               ? Vectors::baseline
               : std::min(vectors_of_processor(), most == "avx2" ? Vectors::avx2 : Vectors::avx512);
}

}  // namespace tracequeue
