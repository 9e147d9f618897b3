#include "tracequeue/router/measure/routes.hpp"

#include <limits>

#include <absl/container/flat_hash_map.h>

namespace tracequeue {
namespace {

/// Numbers a capture's addresses, and its routes from 2.
struct RouteNumbers {
    explicit RouteNumbers(const CaptureSide& side) : of_flow(side.flows()) {
        absl::flat_hash_map<std::string, std::uint32_t> hosts;
        absl::flat_hash_map<std::pair<std::uint32_t, std::uint32_t>, std::uint32_t> known;
        const auto host_of = [&](const Conversation& conversation, std::size_t end) {
            const auto [place, is_new] = hosts.try_emplace(address_of(conversation, end), addresses.size());
            if (is_new) {
                addresses.push_back(place->first);
            }
            return place->second;
        };
        for (std::size_t number = 1; number < side.conversations.size(); ++number) {
            const std::uint32_t one = host_of(side.conversations[number], 0);
            const std::uint32_t other = host_of(side.conversations[number], 1);
            const auto [place, is_new] =
                known.try_emplace({std::min(one, other), std::max(one, other)}, routes.size());
            if (is_new) {
                routes.insert(routes.end(), {HostRoute{{one, other}}, HostRoute{{other, one}}});
            }
            of_flow[2 * number] = place->second + (routes[place->second].hosts[0] == one ? 0 : 1);
            of_flow[2 * number + 1] = of_flow[2 * number] ^ 1U;
        }
    }

    std::vector<std::string> addresses;
    std::vector<HostRoute> routes{2};
    std::vector<std::uint32_t> of_flow;
};

struct RouteEvidence {
    double packets = 0;
    double lag_sum_ns = 0;
    std::int64_t ttl_fall = 0;

    [[nodiscard]] double mean_lag_ns() const { return lag_sum_ns / packets; }
};

/// The lag between those of the two directions, if some hosts talk both ways.
std::optional<double> parting_lag_ns(const std::vector<RouteEvidence>& evidence) {
    double least_forward_ns = std::numeric_limits<double>::max();
    std::optional<double> most_back_ns;
    for (std::size_t route = 0; route < evidence.size(); route += 2) {
        if (evidence[route].packets > 0 && evidence[route + 1].packets > 0) {
            const std::array lags{evidence[route].mean_lag_ns(), evidence[route + 1].mean_lag_ns()};
            least_forward_ns = std::min(least_forward_ns, std::ranges::max(lags));
            most_back_ns = std::max(most_back_ns, std::optional(std::ranges::min(lags)));
        }
    }
    return most_back_ns ? std::optional((least_forward_ns + *most_back_ns) / 2) : std::nullopt;
}

/// A router lowers the TTL. A bridge does not, but of two opposite routes the forward one lags more.
Heading heading_of(const RouteEvidence& own, const RouteEvidence& opposite, double parting_ns) {
    if (own.packets == 0) {
        return Heading::elsewhere;
    }
    const bool lags_more = own.mean_lag_ns() >= (opposite.packets > 0 ? opposite.mean_lag_ns() : parting_ns);
    return (own.ttl_fall != 0 ? own.ttl_fall > 0 : lags_more) ? Heading::forward : Heading::back;
}

}  // namespace

Routes::Routes(const CaptureSide& first, const CaptureSide& second, const Matching& matching) {
    RouteNumbers numbers(first);
    addresses = std::move(numbers.addresses);
    bytes_of_hosts.resize(addresses.size());
    routes_ = std::move(numbers.routes);
    route_of_first_ = std::move(numbers.of_flow);
    find_headings(matching);
    infer_headings();

    // A flow that only the second capture has goes the way of others between the same addresses.
    const RouteNumbers seconds(second);
    std::vector<std::uint32_t> counterpart(seconds.routes.size());
    for (std::size_t flow = 0; flow < second.flows(); ++flow) {
        if (matching.first_flow_of[flow] != Matching::no_flow) {
            counterpart[seconds.of_flow[flow]] = route_of_first_[matching.first_flow_of[flow]];
        }
    }
    for (std::size_t flow = 0; flow < second.flows(); ++flow) {
        const std::uint32_t own = matching.first_flow_of[flow];
        route_of_second_.push_back(own != Matching::no_flow ? route_of_first_[own]
                                                            : counterpart[seconds.of_flow[flow]]);
    }
}

void Routes::find_headings(const Matching& matching) {
    std::vector<RouteEvidence> evidence(routes_.size());
    double most_lag_ns = std::numeric_limits<double>::lowest();
    for (Spool<Pairing>::Reader reader(matching.pairings); const Pairing* pairing = reader.next();) {
        if (pairing->is_matched()) {
            const std::uint32_t route = route_of_first_[pairing->first.flow];
            evidence[route].packets += 1;
            evidence[route].lag_sum_ns += pairing->lag_ns();
            evidence[route].ttl_fall += pairing->first.ttl - pairing->second_ttl;
            most_lag_ns = std::max(most_lag_ns, pairing->lag_ns());
            routes_[route].last_matched = pairing->first.time;
            for (const std::uint32_t host : routes_[route].hosts) {
                bytes_of_hosts[host] += pairing->first.size;
            }
        }
    }
    const double latest_ns = most_lag_ns + to_ns(matching.offset);
    // With one clock and one direction, captures that are given the other way round lag by just under zero.
    const bool are_swapped = matching.offset < Time::zero() && latest_ns <= 0 && latest_ns > -1e6;
    const double parting_ns = parting_lag_ns(evidence).value_or(
        are_swapped ? std::numeric_limits<double>::max() : std::numeric_limits<double>::lowest());
    for (std::size_t route = 0; route < routes_.size(); ++route) {
        routes_[route].heading = heading_of(evidence[route], evidence[route ^ 1U], parting_ns);
    }
}

/// A route that lost all its packets goes the way that its source sends and its destination receives.
void Routes::infer_headings() {
    std::vector<std::array<Heading, 2>> of_hosts(addresses.size(), {Heading::elsewhere, Heading::elsewhere});
    for (const HostRoute& route : routes_) {
        if (route.heading != Heading::elsewhere) {
            of_hosts[route.hosts[0]][0] = of_hosts[route.hosts[1]][1] = route.heading;
        }
    }
    for (HostRoute& route : std::span(routes_).subspan(2)) {
        if (route.heading == Heading::elsewhere &&
            of_hosts[route.hosts[0]][0] == of_hosts[route.hosts[1]][1]) {
            route.heading = of_hosts[route.hosts[0]][0];
        }
    }
}

}  // namespace tracequeue
