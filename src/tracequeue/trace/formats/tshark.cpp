#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// tshark's summary lines: number, time, source, an arrow, destination, protocol, length and free text.
namespace tracequeue {
namespace {

/// The place of the arrow, if the words have that shape.
std::optional<std::size_t> tshark_arrow(const Cells& words) {
    for (std::size_t at = 2; at + 3 < words.size() && at <= 4 && is_digits(words[0]); ++at) {
        if (words[at] == "\u2192" || words[at] == "->") {
            return at;
        }
    }
    return std::nullopt;
}

/// A protocol's name may have two words.
std::string_view tshark_length(const Cells& words, std::size_t arrow) {
    return is_digits(words[arrow + 3]) || arrow + 4 >= words.size() ? words[arrow + 3] : words[arrow + 4];
}

bool looks_like_tshark(std::string_view head) {
    return has_lines_like(head, [](std::string_view line) {
        const Cells words = split_words(line);
        const std::optional<std::size_t> arrow = tshark_arrow(words);
        return arrow && *arrow >= 3 && contains(words[*arrow - 2], '.') &&
               is_digits(tshark_length(words, *arrow));
    });
}

/// Under -t d and -t dd.
bool tshark_prints_gaps(std::string_view head) {
    std::vector<double> times;
    for (const std::string_view line : lines_of(head)) {
        const Cells words = split_words(line);
        if (tshark_arrow(words) == 3 && to_number(words[1]).value_or(1e9) < 1e6) {
            times.push_back(to_number(words[1]).value_or(0));
        }
    }
    return look_like_gaps(times);
}

void read_tshark(TextInput& input) {
    const bool has_gaps = input.options.gaps || tshark_prints_gaps(input.head);
    LogReader log(input, {"src", "dst", "protocol"});
    Time elapsed{};
    log.for_each([&](std::string_view line, const Cells& words) {
        const std::optional<std::size_t> arrow = tshark_arrow(words);
        if (!arrow) {
            if (words.size() > 3 && is_digits(words[0]) && to_number(words[1])) {
                input.reading().lose(1, "without addresses, whose length has no fixed place");
            } else {
                input.packets.count_missed(drops_in(line));
                log.skip();
            }
            return;
        }
        const Time written = log.time({words[1].begin(), words[std::max<std::size_t>(*arrow - 2, 1)].end()});
        elapsed = has_gaps ? std::clamp(elapsed + written, -longest_time, longest_time) : written;
        if (log.keeps({words[*arrow - 1], words[*arrow + 1], words[*arrow + 2]})) {
            log.add(elapsed, LogReader::size(tshark_length(words, *arrow)));
        }
    });
    log.finish(fmt::format("tshark's summary lines: {} and frame lengths", has_gaps ? "gaps" : "times"));
}

}  // namespace

extern const InputFormat tshark_format{"tshark", "tshark's summary lines", "gaps size where",
                                       looks_like_tshark, read_tshark};

}  // namespace tracequeue
