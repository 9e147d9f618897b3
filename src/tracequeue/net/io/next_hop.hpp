#pragma once

#include "tracequeue/net/io/endpoint.hpp"

namespace tracequeue {

/// Where this host's routes send a destination's packets. Each call throws a std::system_error if the kernel
/// will not tell.
class NextHop {
public:
    explicit NextHop(const Endpoint& destination);

    [[nodiscard]] int interface() const { return interface_; }

    /// The router's or the destination's, or nothing while the kernel has not found it.
    [[nodiscard]] Bytes hardware_address() const;

private:
    int interface_ = 0;
    Bytes address_;
};

}  // namespace tracequeue
