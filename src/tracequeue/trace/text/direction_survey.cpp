#include "tracequeue/trace/text/direction_survey.hpp"

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/text/column_names.hpp"

namespace tracequeue {

DirectionSurvey::DirectionSurvey(std::span<const std::string> headings) {
    for (std::size_t i = 0; i < headings.size(); ++i) {
        if (const std::optional<PacketEnd> end = end_named_by(headings[i])) {
            std::optional<Column>& column = end == PacketEnd::source ? source_ : destination_;
            column = column.value_or(Column{i, headings[i]});
        }
    }
}

void DirectionSurvey::add(std::span<const std::string_view> cells) {
    constexpr std::size_t most_surveyed = 2048;
    if (!source_ || !destination_ || rows_ == most_surveyed) {
        return;
    }
    ++rows_;
    if (std::max(source_->index, destination_->index) < cells.size() && !cells[source_->index].empty() &&
        !cells[destination_->index].empty()) {
        ends_.add(std::string(cells[source_->index]), std::string(cells[destination_->index]));
    }
}

std::optional<std::string> DirectionSurvey::warning(const ReadOptions& options) const {
    if (!source_ || !destination_) {
        return std::nullopt;
    }
    const auto option = [&, from = source_->heading, to = destination_->heading](const std::string& address,
                                                                                 bool is_source) {
        return options.spell("where", printable((is_source ? from : to) + "=" + address));
    };
    return ends_.busiest(Directions::least_of(rows_), option).warning(rows_);
}

}  // namespace tracequeue
