#include "tracequeue/trace/formats/format.hpp"

#include <array>

namespace tracequeue {

extern const TraceFormat pcap_format, pcapng_format, columns_format;

std::span<const TraceFormat* const> trace_formats() {
    static constexpr std::array table{&pcap_format, &pcapng_format, &columns_format};
    return table;
}

}  // namespace tracequeue
