#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/setting.hpp"
#include "tracequeue/core/time.hpp"
#include "tracequeue/trace/capture/observed_packet.hpp"

namespace tracequeue {

/// How to read a trace, and which part. Each field is a key of a flow and a flag of the same name.
struct ReadOptions {
    // Any trace
    std::optional<Time> from;  ///< Counted from the file's earliest packet, whatever the filter.
    std::optional<Time> until;
    std::optional<std::uint32_t> size;

    // Captures
    std::string filter;
    bool ip_length = false;

    /// Called for every packet of a capture in file order, also for those that the filter refuses. Not a key.
    std::function<void(const ObservedPacket&)> observer;

    // Text
    std::string time_column;  ///< A number from 1, or a name in the header.
    std::string size_column;
    std::optional<Time> time_unit;
    bool gaps = false;
    bool series = false;
    std::optional<Time> bin;  ///< The time between a series' values.

    bool in_scenario = false;  ///< Whether messages speak of keys rather than flags.

    static std::vector<std::string> keys();

    /// Reads the keys of a flow, and ignores its other keys.
    static ReadOptions of(const Setting& flow);

    /// An option as this user would write it: `--time-unit ms` or `time_unit = "ms"`.
    [[nodiscard]] std::string spell(std::string_view key, std::string_view value = {}) const;

    /// The options that differ from their defaults.
    [[nodiscard]] Json describe() const;
};

/// Throws a ValueError unless the text is a time above zero.
Time parse_positive_time(std::string_view text);

/// "time_unit" gives "--time-unit".
std::string flag_for_key(std::string_view key);

}  // namespace tracequeue
