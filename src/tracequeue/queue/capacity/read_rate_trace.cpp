#include "tracequeue/queue/capacity/read_rate_trace.hpp"

#include <utility>

#include <fmt/core.h>

#include "tracequeue/trace/io/encoding.hpp"
#include "tracequeue/trace/io/unpack.hpp"
#include "tracequeue/trace/text/text_input.hpp"

namespace tracequeue {
namespace {

ReadOptions rate_trace_options(const Setting& setting) {
    Setting keys = Setting::table(setting.place);
    if (setting.shape == Setting::Shape::table) {
        setting.allow_keys({"trace", "input_format", "member", "time_column", "time_unit", "size_column",
                            "size_unit", "cumulative", "where", "bin", "recording"});
        keys = setting;
    }
    if (const Setting* bin = keys.find("bin")) {
        if (keys.find("size_unit") == nullptr) {
            bin->refuse(R"(values without times need their unit too; add it, as in size_unit = "Mbps")");
        }
        keys.put({"series", bin->place, Setting::Shape::scalar, "true", {}});
    }
    ReadOptions options = ReadOptions::of(keys);
    options.in_scenario = true;
    options.has_no_packets = true;
    return options;
}

/// Any column of whole numbers is taken for slots, unless the options call it something else.
bool holds_slots(std::string_view first_line, const ReadOptions& options) {
    return options.input_format == "mahimahi" ||
           (options.describe().members().empty() &&
            trim(first_line).find_first_not_of("-0123456789") == std::string_view::npos);
}

RateTrace read_slots_or_rates(std::unique_ptr<ByteStream> stream, const ReadOptions& options,
                              Reading& reading) {
    const std::string head = head_of(*stream);
    const Cells lines = lines_of(head);
    if (lines.empty() || looks_binary(stream->peek(512))) {
        throw InputError(stream->name(),
                         fmt::format("it is {}; a link's trace has a millisecond on each line, as for "
                                     "mahimahi, or a time and a rate, as in 0s 10Mbps",
                                     lines.empty() ? "empty" : "not text"));
    }
    return holds_slots(lines.front(), options) ? read_mahimahi_slots(*stream)
                                               : read_rate_series(std::move(stream), options, reading);
}

}  // namespace

std::shared_ptr<const RateTrace> read_rate_trace(const Setting& setting,
                                                 const HopSurroundings& surroundings) {
    ReadOptions options = rate_trace_options(setting);
    options.most_packets = surroundings.most_rates.value_or(options.most_packets);
    const Setting& file =
        setting.shape == Setting::Shape::table ? setting.get("trace", "\"lte.down\"") : setting;
    std::unique_ptr<ByteStream> stream = decode_text(
        unpack(surroundings.open(file), {std::exchange(options.member, {}), [&](const std::string& member) {
                                             return options.spell("member", member);
                                         }}));
    const std::string name = stream->name();
    try {
        Reading reading;
        auto trace =
            std::make_shared<const RateTrace>(read_slots_or_rates(std::move(stream), options, reading));
        for (const std::string& warning : reading.warnings()) {
            surroundings.warn(fmt::format("{}: {}", name, warning));
        }
        return trace;
    } catch (const ValueError& error) {
        throw InputError(name, fmt::format(R"({}. Keys go beside the file's name: )"
                                           R"(rate_trace = {{ trace = "FILE", KEY = VALUE }})",
                                           error.what()));
    }
}

}  // namespace tracequeue
