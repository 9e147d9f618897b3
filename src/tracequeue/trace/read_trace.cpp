#include "tracequeue/trace/read_trace.hpp"

#include "tracequeue/trace/pcap_reader.hpp"
#include "tracequeue/trace/text_reader.hpp"

namespace tracequeue {

Trace read_trace(std::unique_ptr<ByteStream> stream) {
    TraceBuilder builder(stream->name());
    if (starts_like_pcap(stream->peek(4))) {
        read_pcap(*stream, builder);
    } else {
        read_text(*stream, builder);
    }
    return std::move(builder).finish();
}

}  // namespace tracequeue
