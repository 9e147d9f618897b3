#pragma once

#include "tracequeue/analysis/backlog/offset_table.hpp"

namespace tracequeue {

/// The packets of a wrapped trace, in classes by the bytes of the window that ends with each.
class TaggedPackets {
public:
    TaggedPackets(const Trace& trace, const WindowClasses& classes);

    /// The classes' means, with their shares of the packets.
    [[nodiscard]] const WindowDistribution& distribution() const { return distribution_; }

    /// A packet's position in the trace, uniform within a class.
    [[nodiscard]] std::size_t draw(std::size_t of_class, Random& random) const {
        const std::size_t first = first_of_class_[of_class];
        return packets_[first + random() % (first_of_class_[of_class + 1] - first)];
    }

private:
    WindowDistribution distribution_;
    std::vector<std::size_t> first_of_class_;
    std::vector<std::uint32_t> packets_;
};

}  // namespace tracequeue
