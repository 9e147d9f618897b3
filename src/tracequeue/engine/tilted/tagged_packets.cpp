#include "tracequeue/engine/tilted/tagged_packets.hpp"

namespace tracequeue {
namespace {

/// The packets up to one of a wrapped trace that are younger than an age, as that one moves on.
struct TrailingPackets {
    TrailingPackets(const Trace& whole, Time age)
        : trace(whole),
          period(whole.period()),
          rest(age % period),
          packets(static_cast<std::uint64_t>(age / period + 1) * whole.packets()),
          bytes(bytes_of_whole_periods(whole, age) + whole.bytes()) {}

    void move_to(std::size_t newest) {
        const std::span<const Time> times = trace.times();
        const std::size_t count = times.size();
        ++packets;
        bytes += trace.sizes()[newest];
        while (oldest <= count + newest &&
               times[newest] - (oldest < count ? times[oldest] - period : times[oldest - count]) >= rest) {
            --packets;
            bytes -= trace.sizes()[oldest < count ? oldest : oldest - count];
            ++oldest;
        }
    }

    const Trace& trace;
    Time period;
    Time rest;
    std::uint64_t packets;
    std::uint64_t bytes;
    std::size_t oldest = 0;  ///< It begins in the period before.
};

}  // namespace

TaggedPackets::TaggedPackets(const Trace& trace, const WindowClasses& classes)
    : distribution_(classes.distribution()),
      first_of_class_(distribution_.bytes.size() + 1),
      packets_(trace.packets()) {
    const std::size_t count = trace.packets();
    const WindowShape& shape = classes.shape();
    TrailingPackets all(trace, shape.length);
    TrailingPackets young(trace, shape.young);
    std::vector<std::uint32_t> class_of(count);
    for (std::size_t i = 0; i < count; ++i) {
        all.move_to(i);
        young.move_to(i);
        class_of[i] = classes.class_of(all.bytes - young.bytes + young.packets * shape.young_size);
        ++first_of_class_[class_of[i] + 1];
    }
    for (std::size_t i = 0; i < distribution_.shares.size(); ++i) {
        distribution_.shares[i] = static_cast<double>(first_of_class_[i + 1]) / static_cast<double>(count);
        first_of_class_[i + 1] += first_of_class_[i];
    }
    std::vector<std::size_t> next = first_of_class_;
    for (std::uint32_t i = 0; i < count; ++i) {
        packets_[next[class_of[i]]++] = i;
    }
}

}  // namespace tracequeue
