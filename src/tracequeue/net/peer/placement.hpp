#pragma once

#include "tracequeue/net/peer/session.hpp"

// Which end of a live closed loop sends what. The near end is a capture's inside, and the source of any other
// flow.
namespace tracequeue {

inline PeerEnd sender_of(const Scenario& scenario, const Flow& flow) {
    return scenario.return_flow_of(flow) ? PeerEnd::far : PeerEnd::near;
}

/// One side of a connection that a flow opens.
struct Placement {
    Placement(const Scenario& scenario, std::uint32_t opener, const ConnectionSetup& setup, Side side) {
        const Path path = setup.from[side].path;
        const Path other = setup.from[peer_of(side)].path;
        // In the order forward, none, back, the first of two sides sends as the flow does.
        const auto rank = [](Path one) { return one == Path::forward ? 0 : one == Path::none ? 1 : 2; };
        const bool is_first = path == other ? side == server : rank(path) < rank(other);
        end = is_first == (sender_of(scenario, scenario.flows[opener]) == PeerEnd::far) ? PeerEnd::far
                                                                                        : PeerEnd::near;
        if (path != Path::none) {
            flow = path == Path::forward ? opener
                                         : scenario.return_flow_of(scenario.flows[opener]).value_or(flow);
        }
    }

    PeerEnd end;
    std::uint32_t flow = EndLog::no_flow;  ///< That its packets count for.
};

}  // namespace tracequeue
