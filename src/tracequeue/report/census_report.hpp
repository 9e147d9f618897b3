#pragma once

#include "tracequeue/analysis/analysis.hpp"
#include "tracequeue/application/capture/census.hpp"

namespace tracequeue {

/// All that `analyze` finds. For a text, only `whole` is set.
struct CaptureAnalysis {
    Analysis whole{};
    Time start{};  ///< Of its first packet, from the file's start.
    std::array<std::optional<Analysis>, 2> directions{};
    std::vector<std::uint8_t> ends_inside{};  ///< Empty if there is one direction.
    Census census{};
};

/// The fields `directions`, `hosts`, `services`, `conversations` and `bursts`, as far as it has them.
Json to_json(const CaptureAnalysis& found);

/// The tables of those fields.
std::string census_tables(const Json& fields);

/// The largest of a burst's or an episode's senders. Empty if it has none.
std::string senders_text(const Json& moment, std::string_view key = "senders");

/// When it began, on the capture's clock if it has one.
std::string moment_text(const Json& moment);

}  // namespace tracequeue
