#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/column_advice.hpp"
#include "tracequeue/trace/text/column_names.hpp"
#include "tracequeue/trace/text/text_input.hpp"

// The CSV of Wireshark's I/O graph. Its headings are the graphs' names, so "All Packets" stands above bytes
// and bits as well as above packets.
namespace tracequeue {
namespace {

bool looks_like_io_graph(std::string_view head) {
    const Cells lines = lines_of(head);
    return !lines.empty() && lowercase(lines[0].substr(0, 16)).find("interval start") < 2;
}

void read_io_graph(TextInput& input) {
    const TextSample sample = TextSample::of(input.head);
    ReadOptions options = input.options;
    const bool names_a_unit = std::ranges::any_of(
        sample.headings, [](const std::string& one) { return size_unit_in_heading(one).has_value(); });
    if (!sample.rows.empty() && !options.size_unit && !names_a_unit) {
        refuse_columns(sample,
                       "Wireshark's I/O graph counts packets in each interval, with no bytes, unless its Y "
                       "axis was changed",
                       fmt::format("give the capture itself, or add {} if the axis was Bytes, {} if Bits, or "
                                   "{} for packets of that size",
                                   options.spell("size_unit", "B"), options.spell("size_unit", "bit"),
                                   options.spell("size_unit", "1500B")));
    }
    options.time_unit = options.time_unit.value_or(std::chrono::seconds{1});
    // The first graph is of all packets, and the second of TCP's errors, unless the user has changed them.
    if (options.size_column.empty() && !names_a_unit && lowercase(sample.heading(1)) == "all packets") {
        options.size_column = "2";
    }
    read_table(input, options, "Wireshark's I/O graph");
}

}  // namespace

extern const InputFormat io_graph_format{"io-graph", "Wireshark's I/O graph",
                                         "size_column size_unit time_unit where", looks_like_io_graph,
                                         read_io_graph};

}  // namespace tracequeue
