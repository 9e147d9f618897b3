#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// ns-2 writes a row for every event of every packet:
//   wired          + 1.25 0 1 cbr 210 ------- 1 0.0 1.0 7 7
//   nam            + -t 1.25 -s 0 -d 1 -p cbr -e 210 -c 1 -i 7 -a 1
//   wireless       s 1.25 _0_ AGT  --- 7 cbr 210 [0 0 0 0] ------- [0:0 1:0 32 0]
//   new wireless   s -t 1.25 -Hs 0 -Hd -2 -Ni 0 -Nl AGT -It cbr -Il 210 -If 1
namespace tracequeue {
namespace {

constexpr std::string_view ns2_separators = " \t,;\"";

struct Ns2Event {
    std::string_view time, from, to, type, size, flow, layer;
};

std::optional<Ns2Event> ns2_event(const Cells& words) {
    if (words.size() < 6 || words[0].size() != 1 || !contains("+-rdehsfD", words[0][0])) {
        return std::nullopt;
    }
    if (words[1] == "-t") {
        const auto tagged = [&](std::string_view tag) {
            const auto found = std::find(words.begin(), words.end() - 1, tag);
            return found != words.end() - 1 ? found[1] : std::string_view();
        };
        const Ns2Event event =
            tagged("-Nl").empty()
                ? Ns2Event{words[2], tagged("-s"), tagged("-d"), tagged("-p"), tagged("-e"), tagged("-c"), {}}
                : Ns2Event{words[2],      tagged("-Ni"), {},           tagged("-It"),
                           tagged("-Il"), tagged("-If"), tagged("-Nl")};
        return event.size.empty() ? std::nullopt : std::optional(event);
    }
    if (words.size() >= 8 && words[2].size() > 2 && words[2].starts_with('_') && words[2].ends_with('_')) {
        return Ns2Event{words[1], words[2].substr(1, words[2].size() - 2), {}, words[6], words[7], {},
                        words[3]};
    }
    if (is_digits(words[2]) && is_digits(words[3]) && !to_number(words[4]) && is_digits(words[5])) {
        return Ns2Event{words[1], words[2], words[3], words[4], words[5], cell_at(words, 7), {}};
    }
    return std::nullopt;
}

std::optional<Ns2Event> ns2_event_in(std::string_view line) {
    return ns2_event(split_words(line, ns2_separators));
}

bool looks_like_ns2(std::string_view head) {
    return has_lines_like(head, [](std::string_view line) { return ns2_event_in(line).has_value(); });
}

void read_ns2(TextInput& input) {
    const Cells lines = lines_of(input.head);
    const bool is_wireless =
        std::ranges::none_of(lines, [](std::string_view line) { return line.starts_with('+'); }) &&
        std::ranges::any_of(lines, [](std::string_view line) {
            return !ns2_event_in(line).value_or(Ns2Event{}).layer.empty();
        });
    LogReader log(input, {"event", "link", "from", "to", "type", "flow", "layer"}, ns2_separators);
    if (is_wireless) {
        log.prefer("layer", "AGT");
    } else {
        log.require_one("link",
                        "it traces several links, and a packet is there once for each that it crosses");
    }
    log.prefer("event", is_wireless ? "s" : "+");
    log.for_each([&](std::string_view /*line*/, const Cells& words) {
        const std::optional<Ns2Event> event = ns2_event(words);
        if (!event && words[0] == "+") {
            throw ValueError("this arrival is incomplete; mend the line, or start it with # to skip it");
        }
        if (!event) {
            log.skip();
        } else if (log.keeps({words[0], fmt::format("{}-{}", event->from, event->to), event->from, event->to,
                              event->type, event->flow, event->layer})) {
            log.add(log.time(event->time), LogReader::size(event->size));
        }
    });
    log.finish("ns-2 trace: times in seconds, sizes in bytes");
}

}  // namespace

extern const InputFormat ns2_format{"ns-2", "an ns-2 trace", "size where", looks_like_ns2, read_ns2};

}  // namespace tracequeue
