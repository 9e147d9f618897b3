#pragma once

#include <cstdint>
#include <limits>
#include <string_view>

namespace tracequeue {

/// A SplitMix64 generator for Boost.Random's distributions. Its eight bytes of state let every
/// source own a stream, so that no source's numbers depend on the others or on the threads.
class Random {
public:
    using result_type = std::uint64_t;

    constexpr explicit Random(std::uint64_t seed) : state_(mix(seed + step)) {}

    /// An independent stream, named by a number or a word. It leaves this one untouched.
    [[nodiscard]] constexpr Random fork(std::uint64_t label) const {
        return Random(state_ ^ mix(label + step));
    }

    [[nodiscard]] constexpr Random fork(std::string_view label) const {
        Random child = fork(label.size());
        for (const char letter : label) {
            child = child.fork(static_cast<unsigned char>(letter));
        }
        return child;
    }

    constexpr result_type operator()() { return mix(state_ += step); }

    /// Uniform on [0, 1).
    constexpr double uniform() {
        return static_cast<double>(static_cast<std::int64_t>((*this)() >> 11U)) * 0x1p-53;
    }

    static constexpr result_type min() { return 0; }
    static constexpr result_type max() { return std::numeric_limits<result_type>::max(); }

private:
    static constexpr std::uint64_t step = 0x9e3779b97f4a7c15;

    static constexpr std::uint64_t mix(std::uint64_t bits) {
        bits = (bits ^ (bits >> 30U)) * 0xbf58476d1ce4e5b9;
        bits = (bits ^ (bits >> 27U)) * 0x94d049bb133111eb;
        return bits ^ (bits >> 31U);
    }

    std::uint64_t state_;
};

}  // namespace tracequeue
