#pragma once

#include <optional>

#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/text/text_sample.hpp"

namespace tracequeue {

/// Which columns hold what, counted from 0. A series has no time; with a fixed size there is no size.
struct TextColumns {
    std::optional<std::size_t> time;
    std::optional<std::size_t> size;
    bool gaps = false;
    bool is_archive_tcp = false;  ///< The six columns of the Internet Traffic Archive's .tcp files.
};

/// Goes by the options, then the headings, then the values. Throws a ValueError that shows the columns
/// and names the options if that leaves a choice.
TextColumns choose_columns(const TextSample& sample, const ReadOptions& options);

/// '.' or ',', from how the numbers of a column are written.
char decimal_mark_of(const Cells& column, char separator);

}  // namespace tracequeue
