#pragma once

#include <initializer_list>
#include <span>
#include <vector>

#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// The most bins that a trace is cut into, or that a Hurst parameter is estimated from.
inline constexpr std::size_t most_bins = std::size_t{1} << 24U;

/// Each of `steps` times each power of ten, as far as they lie in [least, most]. `least` is above zero.
std::vector<double> round_numbers(double least, double most, std::initializer_list<double> steps = {1, 2, 5});

/// The least number of the form 1, 2 or 5 times a power of ten that is not below `least`.
double round_up(double least);

Time mean_gap(const Trace& trace);

/// The shortest round bin that holds three packets on average and leaves at most 2^17 bins.
Time default_bin(const Trace& trace);

/// The bytes in each of `count` bins from `start` on.
std::vector<double> bytes_in_bins(const Trace& trace, Time start, Time bin, std::size_t count);

/// The packets in each of the first `count` bins.
std::vector<double> packets_in_bins(const Trace& trace, Time bin, std::size_t count);

/// The bytes in each whole bin from the first packet on. Throws a ValueError if those are over `most_bins`.
std::vector<double> bytes_per_bin(const Trace& trace, Time bin);

/// The mean of each whole block of values.
std::vector<double> block_means(std::span<const double> values, std::size_t block);

}  // namespace tracequeue
