#include <algorithm>
#include <set>

#include <fmt/core.h>

#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/column_advice.hpp"
#include "tracequeue/trace/text/column_evidence.hpp"
#include "tracequeue/trace/text/text_input.hpp"

// A table of video frames without headings, known by its column of I, P and B. Trace libraries, EvalVid and
// ffprobe's CSV each have their own order of columns.
namespace tracequeue {
namespace {

bool is_key_frame(std::string_view cell) {
    return cell == "I" || cell == "H" || cell == "IDR";
}

bool is_frame_type(std::string_view cell) {
    return is_key_frame(cell) || cell == "P" || cell == "B" || cell == "b" || cell == "PB";
}

bool looks_like_video_frames(std::string_view head) {
    const Cells lines = lines_of(head);
    std::size_t typed = 0;
    std::set<std::string_view> types;
    for (const std::string_view line : lines) {
        const Cells words = split_words(line, " \t,;|\"");
        if (const auto type = std::ranges::find_if(words, is_frame_type); type != words.end()) {
            ++typed;
            types.insert(*type);
        }
    }
    if (typed < ColumnEvidence::fewest || 2 * typed < lines.size() || types.size() < 2 ||
        std::ranges::none_of(types, is_key_frame)) {
        return false;
    }
    // The general reader needs no help with headings, or with a time and a size alone.
    const TextSample sample = TextSample::of(head);
    return sample.rows.size() >= ColumnEvidence::fewest && sample.headings.empty() &&
           (sample.value_columns() > 2 || !has_a_time_column(sample));
}

/// The unit in which the frames come at 4 to 250 a second.
std::optional<Time> frame_time_unit(const ColumnEvidence& times) {
    using namespace std::chrono_literals;
    const double step = (times.most() - times.least()) / static_cast<double>(times.values().size());
    for (const Time unit : {Time{1s}, Time{1ms}, Time{1us}}) {
        if (const double seconds = step * to_seconds(unit); seconds > 0.004 && seconds < 0.25) {
            return unit;
        }
    }
    return std::nullopt;
}

void read_video_frames(TextInput& input) {
    // Every row is a frame, so columns that the user names are as good as those found here.
    if (const ReadOptions& given = input.options; !given.time_column.empty() || !given.size_column.empty() ||
                                                  given.series || given.gaps || given.cumulative) {
        read_table(input, given, "");
        return;
    }
    const TextSample sample = TextSample::of(input.head);
    std::vector<std::size_t> times;
    std::vector<std::size_t> sizes;
    ReadOptions options = input.options;
    for (std::size_t column = 0; column < sample.kinds.size(); ++column) {
        const ColumnEvidence values(sample, column);
        if (sample.kinds[column] != CellKind::number || !values.varies() || values.counts_rows()) {
            continue;
        }
        if (values.share_falling() == 0 && frame_time_unit(values)) {
            times.push_back(column);
        } else if (values.share_falling() > 0 && values.is_whole() && values.most() > 500) {
            sizes.push_back(column);
        }
    }
    const std::string known = "it holds video frames, but ";
    if (sample.rows.empty()) {
        throw ValueError(
            fmt::format("it has no table of frames; leave out {}", options.spell("input_format")));
    }
    if (times.size() != 1 || sizes.size() != 1) {
        const char* lack = sizes.empty() ? "no column holds a time or a size" : "no column holds a time";
        refuse_columns(
            sample,
            known + (times.empty() ? lack : "it is not clear which columns hold the time and the size"),
            sizes.empty() ? "export each frame's time and size, as with ffprobe -show_entries "
                            "packet=dts_time,size -of compact"
                          : advice_on_columns(sample, options));
    }
    options.time_column = std::to_string(times[0] + 1);
    options.size_column = std::to_string(sizes[0] + 1);
    options.time_unit =
        options.time_unit ? options.time_unit : frame_time_unit(ColumnEvidence(sample, times[0]));
    if (!options.size_unit && !options.size && ColumnEvidence(sample, sizes[0]).are_all_multiples_of(8)) {
        refuse_columns(sample, known + "their sizes may be bits or bytes, since all are multiples of 8",
                       fmt::format("with {} and {}, as it seems, add {} or {}",
                                   options.spell("time_column", options.time_column),
                                   options.spell("size_column", options.size_column),
                                   options.spell("size_unit", "bit"), options.spell("size_unit", "B")));
    }
    input.packets.set_frames();
    read_table(input, options, "video frames");
}

}  // namespace

extern const InputFormat video_frames_format{"video-frames", "a table of video frames", table_keys,
                                             looks_like_video_frames, read_video_frames};

}  // namespace tracequeue
