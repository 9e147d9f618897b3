#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/text/text_sample.hpp"

namespace tracequeue {

/// Which columns hold what, counted from 0. With `series` there is no time; with a fixed size there is no
/// size.
struct TextColumns {
    std::optional<std::size_t> time;
    std::optional<std::size_t> size;
    bool gaps = false;
    bool gaps_follow = false;     ///< Each row has the gap to the next packet, not from the last.
    bool is_archive_tcp = false;  ///< The six columns of the Internet Traffic Archive's .tcp files.
};

/// Goes by the options, then the headings, then the values. Throws a ValueError that shows the columns
/// and names the options if that leaves a choice, or if the values speak against it.
TextColumns choose_columns(const TextSample& sample, const ReadOptions& options);

/// The column with this number or heading. Throws a ValueError that blames the option `key`.
std::size_t column_named(const TextSample& sample, const std::string& name, const ReadOptions& options,
                         std::string_view key);

}  // namespace tracequeue
