#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/json_records.hpp"
#include "tracequeue/trace/text/text_input.hpp"

// Records as JSON, one object after another or in an array, as Zeek, Suricata and nfdump write them.
namespace tracequeue {
namespace {

bool looks_like_json_records(std::string_view head) {
    const std::size_t key = head.find_first_not_of("[{ \t\r\n");
    return key < head.size() && head[key] == '"' && head.find('{') < key;
}

void read_json_records(TextInput& input) {
    const std::unique_ptr<ByteStream> table = json_as_table(input.stream);
    ReadOptions options = input.options;
    options.input_format.clear();
    TextInput rows{*table, options, input.packets, input.conversations, input.bins, input.values};
    const bool has_flows = input_format_named("flows").recognises(rows.head) && options.size_column.empty();
    if (!has_flows && lines_of(rows.head).size() < 3) {
        throw ValueError(
            "it is JSON, but neither a list of records nor that of iperf3, CloudWatch or ffprobe; take out "
            "its "
            "records, as with jq");
    }
    const InputFormat& format = input_format_named(has_flows ? "flows" : "columns");
    refuse_options_that_do_not_apply(format, input.stream, options);
    input.reading().read_as("JSON records");
    try {
        format.read_text(rows);
    } catch (const ValueError& error) {
        throw ValueError(fmt::format("it is JSON, with a column for each key; {}", error.what()));
    }
}

}  // namespace

extern const InputFormat json_format{"json", "JSON", table_keys, looks_like_json_records, read_json_records};

}  // namespace tracequeue
