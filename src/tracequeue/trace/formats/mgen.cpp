#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// MGEN's text log:
//   09:15:00.043871 RECV proto>UDP flow>1 seq>1 src>192.0.2.1/5001 dst>192.0.2.2/5000 sent>09:15:00.04
//   size>1024
namespace tracequeue {
namespace {

bool is_mgen_message(std::string_view line) {
    return contains(line, "flow>") && contains(line, "size>");
}

void read_mgen(TextInput& input) {
    LogReader log(input, {"event", "flow", "proto", "src", "dst"}, " \t,;\"");
    log.prefer("event", contains(input.head, "RECV") ? "RECV" : "SEND");
    log.for_each([&](std::string_view line, const Cells& words) {
        if (!is_listed(cell_at(words, 1), "RECV SEND")) {
            log.skip();
        } else if (log.keeps({words[1], word_after(line, "flow>"), word_after(line, "proto>"),
                              word_after(line, "src>"), word_after(line, "dst>")})) {
            log.add(log.time(words[0]), LogReader::size(word_after(line, "size>")));
        }
    });
    log.finish("MGEN log: the times of logging, and sizes without UDP and IP headers");
}

bool looks_like_mgen(std::string_view head) {
    return has_lines_like(head, is_mgen_message) || contains(head.substr(0, 200), " START Mgen");
}

}  // namespace

extern const InputFormat mgen_format{"mgen", "a log of MGEN", "size where", looks_like_mgen, read_mgen};

}  // namespace tracequeue
