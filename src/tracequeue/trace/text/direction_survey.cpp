#include "tracequeue/trace/text/direction_survey.hpp"

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/text/cells.hpp"
#include "tracequeue/trace/text/column_names.hpp"

namespace tracequeue {

DirectionSurvey::DirectionSurvey(std::span<const std::string> headings)
    : headings_(headings),
      source_(std::ranges::find_if(headings, names_a_source)),
      destination_(std::ranges::find_if(headings, names_a_destination)) {}

void DirectionSurvey::add(std::span<const std::string_view> cells) {
    constexpr std::size_t most_surveyed = 2048;
    if (source_ == headings_.end() || destination_ == headings_.end() || rows_ == most_surveyed) {
        return;
    }
    ++rows_;
    const std::string source(cell_at(cells, static_cast<std::size_t>(source_ - headings_.begin())));
    const std::string destination(cell_at(cells, static_cast<std::size_t>(destination_ - headings_.begin())));
    if (!source.empty() && !destination.empty()) {
        ends_.add(source, destination);
    }
}

std::optional<std::string> DirectionSurvey::warning(const ReadOptions& options) const {
    const auto option = [&](const std::string& address, bool is_source) {
        return options.spell("where", printable(*(is_source ? source_ : destination_) + "=" + address));
    };
    return ends_.busiest(Directions::least_of(rows_), option).warning(rows_);
}

}  // namespace tracequeue
