#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// MGEN's text log:
//   09:15:00.043871 RECV proto>UDP flow>1 seq>1 src>192.0.2.1/5001 dst>192.0.2.2/5000 sent>09:15:00.04
//   size>1024
namespace tracequeue {
namespace {

bool is_mgen_message(std::string_view line) {
    return line.find("flow>") != std::string_view::npos && line.find("size>") != std::string_view::npos;
}

void read_mgen(TextInput& input) {
    LogReader log(input, {"event", "flow", "proto", "src", "dst"}, " \t,;\"");
    log.prefer("event", input.head.find("RECV") == std::string::npos ? "SEND" : "RECV");
    log.for_each([&](std::string_view line, const Cells& words) {
        if (words.size() < 2 || (words[1] != "RECV" && words[1] != "SEND")) {
            log.skip();
        } else if (log.keeps({words[1], word_after(line, "flow>"), word_after(line, "proto>"),
                              word_after(line, "src>"), word_after(line, "dst>")})) {
            log.add(log.time(words[0]), LogReader::size(word_after(line, "size>")));
        }
    });
    log.finish("MGEN log: the times of logging, and sizes without UDP and IP headers");
}

bool looks_like_mgen(std::string_view head) {
    return has_lines_like(head, is_mgen_message) ||
           head.substr(0, 200).find(" START Mgen") != std::string_view::npos;
}

}  // namespace

extern const InputFormat mgen_format{"mgen", "a log of MGEN", "size where", looks_like_mgen, read_mgen};

}  // namespace tracequeue
