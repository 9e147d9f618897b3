#pragma once

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/net/io/interface_queue.hpp"

namespace tracequeue {

/// What this host's queue for an interface does to packets after the emulator has released them.
class OutputQueue {
public:
    explicit OutputQueue(InterfaceQueue at_start) : start_(std::move(at_start)) {}

    /// A send failed with ENOBUFS, so that drop is known already.
    void count_refusal() { ++refusals_; }

    /// Packets, of any program, that it took and then dropped.
    [[nodiscard]] std::uint64_t silent_drops() const {
        const std::uint64_t drops = interface_queue(start_.index).drops;
        return drops - std::min(drops, start_.drops + refusals_);
    }

    void warn(Warnings& warnings) const {
        const bool throttled = interface_queue(start_.index).throttles > start_.throttles;
        if (const std::uint64_t drops = refusals_ + silent_drops(); drops > 0 || throttled) {
            warnings.push_back(
                fmt::format("this host's own queue for {} {}dropped {}, which adds to what the scenario "
                            "does; see tc -s qdisc",
                            printable(start_.name), throttled ? "held packets back and " : "",
                            count_of(drops, "packet")));
        }
    }

private:
    InterfaceQueue start_;
    std::uint64_t refusals_ = 0;
};

}  // namespace tracequeue
