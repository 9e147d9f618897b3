#include "tracequeue/queue/capacity/read_rate_trace.hpp"

#include <array>

#include <fmt/core.h>

#include "tracequeue/trace/io/encoding.hpp"
#include "tracequeue/trace/io/line_reader.hpp"
#include "tracequeue/trace/io/unpack.hpp"
#include "tracequeue/trace/text/cells.hpp"

namespace tracequeue {
namespace {

RateLines lines_of(std::unique_ptr<ByteStream> stream) {
    stream = decode_text(unpack(std::move(stream)));
    RateLines text{stream->name(), {}};
    const std::string remedy =
        "a link's trace has a millisecond on each line, as for mahimahi, or a time and a rate, as in 0s "
        "10Mbps";
    if (looks_binary(stream->peek(512))) {
        throw InputError(text.file, "it is not text; " + remedy);
    }
    LineReader reader(*stream);
    std::uint64_t number = 1;
    for (std::string_view block; !(block = reader.next_block(number)).empty();) {
        for (; !block.empty(); ++number) {
            if (const std::string_view line = trim(take_line(block)); !is_comment(line)) {
                text.lines.push_back({number, std::string(line)});
            }
        }
    }
    if (text.lines.empty()) {
        throw InputError(text.file, "it is empty; " + remedy);
    }
    return text;
}

}  // namespace

void RateLines::refuse(const Line& line, const std::string& message) const {
    throw InputError(fmt::format("{}:{}", file, line.number), message);
}

extern const RateFormat mahimahi_slots, rate_series;

std::shared_ptr<const RateTrace> read_rate_trace(const Setting& setting,
                                                 const HopSurroundings& surroundings) {
    const bool is_table = setting.shape == Setting::Shape::table;
    if (is_table) {
        setting.allow_keys({"trace", "time_column", "time_unit", "rate_column", "rate_unit", "bin"});
    }
    const RateLines text =
        lines_of(surroundings.open(is_table ? setting.get("trace", "\"lte.down\"") : setting));
    // The last takes any text, and says what is wrong with it.
    const std::array formats{mahimahi_slots, rate_series};
    const RateFormat& format =
        *std::ranges::find_if(formats, [&](const RateFormat& one) { return one.recognises(text, setting); });
    return std::make_shared<const RateTrace>(format.read(text, setting, surroundings));
}

}  // namespace tracequeue
