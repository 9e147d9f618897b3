#pragma once

#include <map>
#include <string>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// Who sent the packets of a burst or an episode.
class Senders {
public:
    void add(const std::string& address, std::uint64_t bytes) { bytes_[address] += bytes; }

    /// The ten largest, each with `address` and `bytes`, and the rest as "other".
    [[nodiscard]] Json describe() const;

private:
    std::map<std::string, std::uint64_t> bytes_;
};

/// A time since 1970 as "2026-01-31T12:00:03.250000Z".
std::string clock_text(Time time);

}  // namespace tracequeue
