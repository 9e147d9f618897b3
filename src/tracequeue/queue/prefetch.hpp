#pragma once

namespace tracequeue {

/// Begins to load both ends of a small object into the cache.
template <typename T>
void prefetch_object(const T& object) {
    __builtin_prefetch(&object);
    __builtin_prefetch(static_cast<const char*>(static_cast<const void*>(&object + 1)) - 1);
}

}  // namespace tracequeue
