#include <chrono>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// A link of mahimahi: each line is a millisecond in which 1,500 bytes may pass. Any column of whole numbers
// looks the same, so it is read only on request.
namespace tracequeue {
namespace {

void read_mahimahi(TextInput& input) {
    constexpr std::uint32_t slot_bytes = 1500;
    LogReader log(input, {});
    log.for_each([&](std::string_view line, const Cells& words) {
        if (words.size() != 1) {
            throw ValueError(fmt::format("{} is not one time in milliseconds; for a log of mm-link, use {}",
                                         quote(line), input.options.spell("input_format", "mahimahi-log")));
        }
        if (log.keeps({})) {
            log.add(LogReader::time_in(std::chrono::milliseconds{1}, words[0]), slot_bytes);
        }
    });
    log.finish("mahimahi link: a packet of 1,500 bytes for each slot, times in milliseconds");
}

}  // namespace

extern const InputFormat mahimahi_format{"mahimahi", "a link of mahimahi", "size where",
                                         [](std::string_view) { return false; }, read_mahimahi};

}  // namespace tracequeue
