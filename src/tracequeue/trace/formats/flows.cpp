#include <algorithm>
#include <cctype>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/io/line_reader.hpp"
#include "tracequeue/trace/text/column_names.hpp"
#include "tracequeue/trace/text/log_reader.hpp"
#include "tracequeue/trace/text/text_sample.hpp"

// A table of flow records, known by headings for packets, bytes, and a duration or an end: the CSV of nfdump,
// SiLK's rwcut, Argus, Zeek's conn.log, and the flow logs of AWS.
namespace tracequeue {
namespace {

std::vector<std::string> without_marks(std::vector<std::string> headings) {
    for (std::string& heading : headings) {
        heading = lowercase(heading.substr(0, heading.find('(')));
        std::erase_if(heading, [](unsigned char letter) { return std::isalnum(letter) == 0; });
    }
    return headings;
}

struct FlowHeader {
    using Column = std::optional<std::size_t>;

    std::string line;
    char separator = ',';
    std::vector<std::string> headings;
    std::vector<std::string> plain_headings = without_marks(headings);

    /// The first of the names that is a heading, in any case and without its marks.
    [[nodiscard]] Column find(std::string_view names) const {
        for (const std::string_view name : split(names, ' ')) {
            if (const auto found = std::ranges::find(plain_headings, name); found != plain_headings.end()) {
                return static_cast<std::size_t>(found - plain_headings.begin());
            }
        }
        return std::nullopt;
    }

    /// Failing those, the only heading that says so in other words.
    [[nodiscard]] Column find(std::string_view names, bool (*says_so)(std::string_view)) const {
        if (const Column named = find(names); named || std::ranges::count_if(headings, says_so) != 1) {
            return named;
        }
        return static_cast<std::size_t>(std::ranges::find_if(headings, says_so) - headings.begin());
    }

    Column start = find(
        "ts stime start starttime relstart first firstseen datefirstseen dateflowstart flowstart "
        "flowstartmilliseconds flowstartseconds firstswitched timestamp time",
        [](std::string_view heading) { return contains(lowercase(heading), "start"); });
    Column duration = find("td dur duration", names_a_duration);
    Column end = find(
        "te etime end endtime last lastseen datelastseen flowend flowendmilliseconds flowendseconds "
        "lastswitched");
    Column packets = find(
        "ipkt packets pkts totalpackets totpkts inpkts origpkts packetdeltacount dpkts totfwdpkts "
        "totalfwdpackets",
        names_a_packet_count);
    Column bytes = find(
        "ibyt bytes octets totalbytes totbytes inbytes origipbytes octetdeltacount doctets totlenfwdpkts "
        "totallengthoffwdpackets",
        [](std::string_view heading) {
            const std::optional<SizeUnit> unit = size_unit_in_heading(heading);
            return unit && unit->bits == 8 && !unit->per;
        });
    Column reverse_packets = find("opkt outpkts resppkts");
    Column reverse_bytes = find("obyt outbytes respipbytes");
};

std::optional<FlowHeader> flow_header(std::string_view head) {
    constexpr int most_lines = 20;
    Cells cells;
    for (int i = 0; i < most_lines && !head.empty(); ++i) {
        const std::string_view line = take_line(head);
        const std::string lower = lowercase(line);
        if (!contains(lower, "pkt") && !contains(lower, "packet")) {
            continue;
        }
        for (const char separator : {'\t', ',', ';', '|', blanks}) {
            const std::size_t skipped = line.starts_with("#fields") ? 8 : line.find_first_not_of("# ");
            split_cells(line.substr(std::min(skipped, line.size())), separator, cells);
            FlowHeader header{std::string(line), separator, {cells.begin(), cells.end()}};
            if (cells.size() > 1 && (header.end || header.duration) && header.packets && header.bytes) {
                return header;
            }
        }
    }
    return std::nullopt;
}

class FlowReader {
public:
    FlowReader(TextInput& input, FlowHeader header)
        : input_(input), header_(std::move(header)), log_(input, header_.headings) {}

    void read() {
        if (!header_.start || header_.find("totfwdpkts totalfwdpackets")) {
            throw ValueError(
                "it holds flow records without the start of each flow to the second, or the bytes of its "
                "packets; give the capture that they were made from");
        }
        log_.for_each([&](std::string_view line, const Cells& /*words*/) { read_line(line); });
        log_.finish(fmt::format("flow records: the packets in {} and the bytes in {}, from {} for {} {}",
                                heading(header_.packets), heading(header_.bytes), heading(header_.start),
                                header_.duration ? "the time in" : "the time until",
                                heading(header_.duration ? header_.duration : header_.end)));
    }

private:
    using Column = FlowHeader::Column;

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
        return unit ? unit->in_bytes(cell_number(text, '.').value_or(-1))
                    : number.value_or(cell_number(text, ',').value_or(-1));
    }

    /// A number's unit is in its heading, or shows in its size.
    Time instant(Column column) {
        using namespace std::chrono_literals;
        const std::optional<double> number = to_number(cell(column));
        if (!number) {
            return log_.time(cell(column));
        }
        if (*number > 36'526 && *number < 54'789 && !unit_in(column) && input_.packets.packets() == 0) {
            input_.reading().warn(
                "its times were read as seconds; if they are a spreadsheet's days, save them as dates");
        }
        Time unit = 1s;
        for (; *number * to_seconds(unit) > 1e11 && unit > 1ns; unit /= 1000) {
        }
        return LogReader::time_in(unit_in(column).value_or(unit), cell(column));
    }

    [[nodiscard]] std::optional<Time> unit_in(Column column) const {
        const std::optional<Time> unit = time_unit_in_heading(header_.headings[column.value_or(0)]);
        return unit ? unit : input_.options.time_unit;
    }

    void read_line(std::string_view line) {
        split_cells(line, header_.separator, cells_);
        // nfdump ends with a table of totals.
        has_ended_ = has_ended_ || line.starts_with("Summary");
        if (line == header_.line) {
            has_ended_ = false;
        } else if (has_ended_ || kind_of(cell(header_.start)) == CellKind::other) {
            input_.reading().lose(has_ended_ ? 0 : 1, "without the start of a flow");
            input_.reading().leave_out(has_ended_ ? 1 : 0, "of the summary");
        } else if (log_.keeps_values(cells_)) {
            add_flow();
        }
    }

    void add_flow() {
        const Time start = instant(header_.start);
        Time length{};
        if (!header_.duration) {
            length = instant(header_.end) - start;
        } else if (!cell(header_.duration).empty() && cell(header_.duration) != "-") {
            length = LogReader::time_in(unit_in(header_.duration).value_or(std::chrono::seconds{1}),
                                        cell(header_.duration));
        }
        log_.add_flow(start, length, count(header_.packets), bytes_unit_.in_bytes(count(header_.bytes)));
        if (count(header_.reverse_packets) > 0) {
            log_.add_flow(start, length, count(header_.reverse_packets), count(header_.reverse_bytes));
            if (!std::exchange(has_reverse_, true)) {
                input_.reading().warn(
                    fmt::format("it counts both directions of each flow, in {} and {}, and both were read; "
                                "for one direction, remove the columns of the other",
                                heading(header_.bytes), heading(header_.reverse_bytes)));
            }
        }
    }

    TextInput& input_;
    FlowHeader header_;
    LogReader log_;
    SizeUnit bytes_unit_ =
        size_unit_in_heading(header_.headings[header_.bytes.value_or(0)]).value_or(SizeUnit{});
    Cells cells_;
    bool has_ended_ = false;
    bool has_reverse_ = false;
};

void read_flows(TextInput& input) {
    std::optional<FlowHeader> header = flow_header(input.head);
    if (!header) {
        throw ValueError(
            "flow records need headings for their start, their duration or end, their packets and their "
            "bytes; export them with a header");
    }
    FlowReader(input, std::move(*header)).read();
}

}  // namespace

extern const InputFormat flows_format{"flows", "a list of flow records", "time_unit where",
                                      [](std::string_view head) { return flow_header(head).has_value(); },
                                      read_flows};

}  // namespace tracequeue
