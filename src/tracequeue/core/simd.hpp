#pragma once

// For the files that include highway.h. src/CMakeLists.txt joins them into one, which begins with this header
// and which Highway compiles once for each instruction set.
// Highway's library is not called for the choice, because loading it times a clock for 4 ms.
#ifdef __x86_64__
#define HWY_DISABLED_TARGETS (HWY_SSSE3 | HWY_SSE4)
#else
#define HWY_COMPILE_ONLY_STATIC
#define HWY_DISABLED_TARGETS (HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
#endif

/// The version of such a file's function that suits this processor.
#define TRACEQUEUE_VECTORISED(function)                  \
    widest_of<decltype(&HWY_STATIC_DISPATCH(function))>( \
        HWY_CHOOSE_AVX3(function), HWY_CHOOSE_AVX2(function), &HWY_STATIC_DISPATCH(function))

namespace tracequeue {

enum class Vectors { baseline, avx2, avx512 };

/// The widest that the processor has and that TRACEQUEUE_VECTORS allows.
Vectors find_vectors();

template <typename Function>
Function widest_of(Function avx512, Function avx2, Function baseline) {
    static const Vectors vectors = find_vectors();
    if (vectors == Vectors::avx512 && avx512 != nullptr) {
        return avx512;
    }
    return vectors != Vectors::baseline && avx2 != nullptr ? avx2 : baseline;
}

}  // namespace tracequeue
