#pragma once

#include "tracequeue/router/measure/matching.hpp"

namespace tracequeue {

/// Forward is from the first capture to the second.
enum class Heading : std::uint8_t { forward, back, elsewhere };

/// The packets from one address to another, as the first capture names them.
struct HostRoute {
    std::array<std::uint32_t, 2> hosts{};  ///< The source and the destination.
    Heading heading = Heading::elsewhere;  ///< If they are not seen to cross the router.
    Time last_matched = Time::min();       ///< In the first capture.
};

/// Which way each packet of two captures goes.
class Routes {
public:
    Routes(const CaptureSide& first, const CaptureSide& second, const Matching& matching);

    [[nodiscard]] const HostRoute& of_first(std::uint32_t flow) const {
        return routes_[route_of_first_[flow]];
    }
    [[nodiscard]] const HostRoute& of_second(std::uint32_t flow) const {
        return routes_[route_of_second_[flow]];
    }

    std::vector<std::string> addresses;
    std::vector<std::uint64_t> bytes_of_hosts;  ///< Of matched packets, to and from each address.

private:
    void find_headings(const Matching& matching);
    void infer_headings();

    std::vector<HostRoute> routes_;  ///< `route ^ 1` is the opposite of `route`. The first two lead nowhere.
    std::vector<std::uint32_t> route_of_first_;
    std::vector<std::uint32_t> route_of_second_;
};

}  // namespace tracequeue
