#include <chrono>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// mm-link's log: milliseconds, an event and bytes. + is an arrival, - a departure, # a slot and d a drop.
namespace tracequeue {
namespace {

constexpr std::string_view mahimahi_separators = " \t,;\"";

bool is_mahimahi_event(const Cells& words) {
    return words.size() >= 3 && is_digits(words[0]) && is_digits(words[2]) && is_listed(words[1], "+ - # d");
}

bool looks_like_mahimahi_log(std::string_view head) {
    // Other logs mark a direction with + and -, but have no slots.
    return head.starts_with("# mahimahi mm-link") || has_lines_like(head, [](std::string_view line) {
               const Cells words = split_words(line, mahimahi_separators);
               return is_mahimahi_event(words) && words.size() == 3 && words[1] == "#";
           });
}

void read_mahimahi_log(TextInput& input) {
    LogReader log(input, {"event"}, mahimahi_separators);
    log.prefer("event", "+");
    log.for_each([&](std::string_view line, const Cells& words) {
        if (cell_at(words, 1) == "+" && !is_mahimahi_event(words)) {
            throw ValueError(fmt::format(
                "the arrival {} is damaged; mend the line, or start it with # to skip it", quote(line)));
        }
        if (!is_mahimahi_event(words)) {
            log.skip();
        } else if (log.keeps({words[1]})) {
            // A drop counts its packets before its bytes.
            log.add(LogReader::time_in(std::chrono::milliseconds{1}, words[0]),
                    LogReader::size(words[words[1] == "d" && words.size() > 3 ? 3 : 2]));
        }
    });
    log.finish("mahimahi log: times in milliseconds, sizes in bytes");
}

}  // namespace

extern const InputFormat mahimahi_log_format{"mahimahi-log", "a log of mm-link", "size where",
                                             looks_like_mahimahi_log, read_mahimahi_log};

}  // namespace tracequeue
