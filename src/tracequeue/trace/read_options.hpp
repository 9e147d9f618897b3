#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/progress.hpp"
#include "tracequeue/core/setting.hpp"
#include "tracequeue/core/time.hpp"
#include "tracequeue/trace/capture/conversations.hpp"
#include "tracequeue/trace/condition.hpp"
#include "tracequeue/trace/size_unit.hpp"

namespace tracequeue {

/// What frames and bins are cut into, and the most that Ethernet carries with all its tags.
inline constexpr std::uint32_t usual_mtu = 1500;
inline constexpr std::uint32_t largest_plain_frame = 1600;

/// How to read a trace, and which part. Most fields are a key of a flow and a flag of the same name.
struct ReadOptions {
    // Any trace
    std::optional<Time> from;  ///< Counted from the file's earliest packet, whatever the filter.
    std::optional<Time> until;
    std::optional<std::uint32_t> size;
    std::optional<std::uint32_t> split;
    /// What is cut into packets without `split`. Only a flow's trace is ever cut unasked.
    enum class Cuts { none, bins, all } cuts = Cuts::none;
    std::optional<Time> time_resolution;  ///< In place of the one that the times show.
    std::string input_format;             ///< A name in the table of formats, or empty to go by the content.
    std::string member;                   ///< Of an archive.
    std::vector<Condition> where;

    // Captures
    std::string filter;
    bool filter_is_of_dscp = false;  ///< The user wrote the key `dscp`, and would not know the filter's text.
    bool ip_length = false;
    bool recorded_length = false;  ///< With pseudo-headers.
    bool keeps_duplicates = false;

    // Text
    std::string time_column;  ///< A number from 1, or a name in the header.
    std::string size_column;
    std::optional<Time> time_unit;
    std::optional<SizeUnit> size_unit;
    std::optional<std::size_t> recording;  ///< From 1, or 0 for all.
    bool cumulative = false;
    bool gaps = false;
    bool series = false;
    std::optional<Time> bin;  ///< The time between a series' values.

    // No keys

    /// Called for every packet of a capture in file order, also for those that the filter refuses.
    std::function<void(const ObservedPacket&)> observer;

    bool keeps_conversations = false;  ///< Whether each packet is tagged with its own.
    bool sums_floods = false;          ///< Whether those of a flood are taken for one.
    bool has_no_packets = false;       ///< As in the trace of a link, where sizes can only be volumes.
    Progress progress;
    std::size_t most_packets = 1'000'000'000;
    std::size_t most_in_memory = std::size_t{1} << 22U;  ///< A longer trace goes into a temporary file.
    bool in_scenario = false;  ///< Whether messages speak of keys rather than flags.

    static std::vector<std::string> keys();

    /// Reads the keys of a flow, and ignores its other keys.
    static ReadOptions of(const Setting& flow);

    /// An option as this user would write it: `--time-unit ms` or `time_unit = "ms"`.
    [[nodiscard]] std::string spell(std::string_view key, std::string_view value = {}) const;

    /// Several options that go together.
    [[nodiscard]] std::string spell_all(
        const std::vector<std::pair<std::string, std::string>>& options) const;

    /// The options that differ from their defaults.
    [[nodiscard]] Json describe() const;
};

/// "time_unit" gives "--time-unit".
std::string flag_for_key(std::string_view key);

}  // namespace tracequeue
