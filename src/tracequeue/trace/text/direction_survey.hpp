#pragma once

#include <span>
#include <string_view>

#include "tracequeue/trace/directions.hpp"
#include "tracequeue/trace/read_options.hpp"

namespace tracequeue {

/// Looks for both directions of a link in the first rows of a text, if its headings name their two ends.
class DirectionSurvey {
public:
    /// The headings must outlive it.
    explicit DirectionSurvey(std::span<const std::string> headings);

    void add(std::span<const std::string_view> cells);
    [[nodiscard]] std::optional<std::string> warning(const ReadOptions& options) const;

private:
    std::span<const std::string> headings_;
    std::span<const std::string>::iterator source_;
    std::span<const std::string>::iterator destination_;
    EndCounts<std::string> ends_;
    std::size_t rows_ = 0;
};

}  // namespace tracequeue
