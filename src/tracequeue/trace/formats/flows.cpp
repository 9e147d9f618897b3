#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/flow_header.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/column_names.hpp"
#include "tracequeue/trace/text/log_reader.hpp"
#include "tracequeue/trace/text/text_sample.hpp"

// A table of flow records: the CSV of nfdump, SiLK's rwcut, Argus, Zeek's conn.log, CICFlowMeter, and the
// flow logs of AWS.
namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// The source's packets, where only its bytes are counted: half, as far as the sizes of frames allow.
double packets_of_source(double packets, const std::array<double, 2>& bytes) {
    constexpr double full_frame = 1514;
    const double least = std::ceil(bytes[0] / full_frame);
    const double most = packets - std::ceil(bytes[1] / full_frame);
    if (bytes[0] == 0 || bytes[1] == 0 || packets < 2) {
        return bytes[0] > 0 ? packets : 0;
    }
    return least <= most
               ? std::clamp(std::round(packets / 2), least, most)
               : std::clamp(std::round(packets * bytes[0] / (bytes[0] + bytes[1])), 1.0, packets - 1);
}

class FlowReader {
public:
    FlowReader(TextInput& input, FlowHeader header)
        : input_(input), header_(std::move(header)), log_(input, header_.headings) {}

    void read() {
        if (!header_.start) {
            throw ValueError(
                "it holds flow records without the start of each flow; export them with it, or give the "
                "capture "
                "that they were made from");
        }
        if (header_.forward.bytes) {
            log_.expect_answers();
        }
        log_.for_each([&](std::string_view line, const Cells& /*words*/) { read_line(line); });
        log_.finish(fmt::format("flow records: {}, from {} for the time {} {}", describe_counts(),
                                heading(header_.start), header_.duration ? "in" : "until",
                                heading(header_.duration ? header_.duration : header_.end)));
        if (header_.merges_directions) {
            input_.reading().warn(
                "Argus has added up the two directions of each flow, which then share one queue; export the "
                "fields sbytes and spkts too");
        }
    }

private:
    using Column = FlowHeader::Column;

    [[nodiscard]] std::string describe_counts() const {
        const FlowHeader::Counts& own = header_.forward.bytes ? header_.forward : header_.total;
        const std::string other = header_.reverse.bytes ? "in " + heading(header_.reverse.bytes)
                                                        : "as the rest of " + heading(header_.total.bytes);
        return fmt::format(
            "the packets {} and the bytes in {}{}{}",
            own.packets ? "in " + heading(own.packets) : "shared out from " + heading(header_.total.packets),
            heading(own.bytes), header_.forward.bytes ? ", the other direction's " + other : "",
            header_.counts_payloads ? ", with the usual headers added" : "");
    }

    [[nodiscard]] std::string heading(Column column) const {
        return quote(header_.headings[column.value_or(0)]);
    }
    [[nodiscard]] std::string_view cell(Column column) const {
        return column ? cell_at(cells_, *column) : "";
    }

    [[nodiscard]] double count(Column column) const {
        const std::string_view text = cell(column);
        return text.empty() || text == "-" ? 0 : whole_count(text);
    }

    /// Counts are whole, so a mark before three digits parts thousands.
    static double whole_count(std::string_view text) {
        const bool has_thousands_point =
            text.size() > 4 && text[text.size() - 4] == '.' && !text.ends_with(".000");
        const std::optional<double> number = cell_number(text, has_thousands_point ? ',' : '.');
        const std::optional<SizeUnit> unit = size_unit_named(CellParts(text).unit);
        const std::optional<double> with_points = cell_number(text, '.');
        const std::optional<double> read = unit ? with_points : number ? number : cell_number(text, ',');
        return !read ? LogReader::count(text) : unit ? unit->in_bytes(*read) : *read;
    }

    /// A number's unit is in its heading, or shows in its size.
    Time instant(Column column) {
        const std::optional<double> number =
            cell_number(cell(column), contains(cell(column), ',') ? ',' : '.');
        if (!number) {
            return log_.time(cell(column));
        }
        const std::optional<Time> stated = start_unit_ ? start_unit_ : input_.options.time_unit;
        if (!stated && log_.has_no_flows() && may_be_spreadsheet_days(*number)) {
            throw ValueError(fmt::format("its times may be a spreadsheet's days or seconds; add {} or {}",
                                         input_.options.spell("time_unit", "d"),
                                         input_.options.spell("time_unit", "s")));
        }
        Time unit = 1s;
        for (; *number * to_seconds(unit) > 1e11 && unit > 1ns; unit /= 1000) {
        }
        const Time time = LogReader::time_in(stated.value_or(unit), cell(column));
        return stated == 24h ? std::chrono::round<std::chrono::milliseconds>(time) : time;
    }

    [[nodiscard]] std::optional<Time> unit_in(Column column) const {
        return time_unit_in_heading(header_.headings[column.value_or(0)]);
    }

    [[nodiscard]] Time unit_of_durations() const {
        const std::optional<Time> given = input_.options.time_unit;
        return unit_in(header_.duration)
            .value_or(header_.is_of_cicflowmeter ? 1us
                      : given && given != 24h    ? *given
                                                 : 1s);
    }

    void read_line(std::string_view line) {
        split_cells(line, header_.separator, cells_);
        // nfdump ends with a table of totals.
        has_ended_ = has_ended_ || line.starts_with("Summary");
        if (line == header_.line) {
            has_ended_ = false;
        } else if (has_ended_) {
            log_.skip("of the summary");
        } else if (kind_of(cell(header_.start)) == CellKind::other) {
            input_.reading().lose(1, "without the start of a flow");
        } else if (!header_.duration && cell(header_.end).empty()) {
            input_.reading().lose(1, "without the end of a flow");
        } else if (log_.keeps_values(cells_)) {
            add_flow();
        }
    }

    void add_flow() {
        const Time start = instant(header_.start);
        Time length{};
        if (!header_.duration) {
            length = instant(header_.end) - start;
        } else if (duration_unit_ == 1us) {
            length = from_ns(1e3 * std::clamp(count(header_.duration), -1e15, 1e15));
        } else if (!cell(header_.duration).empty() && cell(header_.duration) != "-") {
            length = LogReader::duration(duration_unit_, cell(header_.duration));
        }
        const double all = count(header_.total.packets);
        std::array packets{all, 0.0};
        std::array bytes{count(header_.total.bytes), 0.0};
        if (const FlowHeader::Counts& back = header_.reverse; header_.forward.bytes) {
            const double sent = count(header_.forward.bytes);
            bytes = {sent, back.bytes ? count(back.bytes) : bytes[0] - sent};
            packets[0] =
                header_.forward.packets ? count(header_.forward.packets) : packets_of_source(all, bytes);
            packets[1] = back.packets ? count(back.packets) : all - packets[0];
        }
        const double headers = !header_.counts_payloads                               ? 0
                               : is_listed(lowercase(log_.ends().protocol), "17 udp") ? 28
                                                                                      : 40;
        for (const std::size_t way : {0U, 1U}) {
            log_.add_flow(start, length, packets[way],
                          bytes_unit_.in_bytes(bytes[way]) + headers * packets[way], way == 1);
        }
    }

    TextInput& input_;
    FlowHeader header_;
    LogReader log_;
    SizeUnit bytes_unit_ =
        size_unit_in_heading(
            header_.headings[header_.forward.bytes.value_or(header_.total.bytes.value_or(0))])
            .value_or(SizeUnit{});
    std::optional<Time> start_unit_ = unit_in(header_.start);
    Time duration_unit_ = unit_of_durations();
    Cells cells_;
    bool has_ended_ = false;
};

void read_flows(TextInput& input) {
    std::optional<FlowHeader> header = FlowHeader::in(input.head);
    if (!header) {
        throw ValueError(
            "flow records need headings for their start, their duration or end, their packets and their "
            "bytes; export them with a header");
    }
    FlowReader(input, std::move(*header)).read();
}

}  // namespace

extern const InputFormat flows_format{"flows", "a list of flow records", "time_unit where",
                                      [](std::string_view head) { return FlowHeader::in(head).has_value(); },
                                      read_flows};

}  // namespace tracequeue
