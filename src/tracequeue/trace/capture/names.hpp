#pragma once

#include <array>
#include <string>
#include <vector>

#include "tracequeue/trace/capture/headers.hpp"

// Names in a capture are anybody's text. These give at most 253 letters of printable ASCII, and ? for any
// other.
namespace tracequeue {

struct DnsAnswer {
    std::string name;  ///< What was asked for, which an alias may have led to the address.
    std::array<unsigned char, 16> address;
    bool is_v6;
};

/// The addresses in a DNS response (RFC 1035), as far as it was captured.
std::vector<DnsAnswer> dns_answers_in(Frame message);

/// The server's name in the start of a TLS ClientHello (RFC 6066), or "".
std::string server_name_in(Frame hello);

}  // namespace tracequeue
