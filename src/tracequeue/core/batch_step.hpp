#pragma once

#include <cstddef>

namespace tracequeue {

/// The doubles in the widest vector. A batch of a multiple of this leaves no vector partly filled.
inline constexpr std::size_t batch_step = 8;

}  // namespace tracequeue
