#include "tracequeue/trace/formats/format.hpp"

#include <array>

namespace tracequeue {

extern const InputFormat pcap_format, pcapng_format, columns_format;

std::span<const InputFormat* const> input_formats() {
    static constexpr std::array table{&pcap_format, &pcapng_format, &columns_format};
    return table;
}

}  // namespace tracequeue
