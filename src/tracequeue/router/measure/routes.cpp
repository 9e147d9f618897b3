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
            const auto [place, is_new] =
                hosts.try_emplace(address_of(conversation.ends[end], conversation), addresses.size());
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

}  // namespace

Routes::Routes(const CaptureSide& first, const CaptureSide& second, const Matching& matching) {
    RouteNumbers numbers(first);
    addresses = std::move(numbers.addresses);
    bytes_of_hosts.resize(addresses.size());
    routes_ = std::move(numbers.routes);
    route_of_first_ = std::move(numbers.of_flow);
    find_headings(matching);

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
    // A router lowers the TTL. A bridge does not, but of two opposite routes the forward one lags more.
    const auto is_two_way = [&](std::size_t route) {
        return evidence[route].packets > 0 && evidence[route ^ 1U].packets > 0;
    };
    double least_forward_ns = std::numeric_limits<double>::max();
    double most_back_ns = std::numeric_limits<double>::lowest();
    for (std::size_t route = 0; route < routes_.size(); route += 2) {
        if (is_two_way(route)) {
            const std::array lags{evidence[route].mean_lag_ns(), evidence[route + 1].mean_lag_ns()};
            least_forward_ns = std::min(least_forward_ns, std::ranges::max(lags));
            most_back_ns = std::max(most_back_ns, std::ranges::min(lags));
        }
    }
    const bool has_two_ways = least_forward_ns < std::numeric_limits<double>::max();
    const double latest_ns = most_lag_ns + to_ns(matching.offset);
    const bool are_swapped = matching.offset < Time::zero() && latest_ns <= 0 && latest_ns > -1e6;
    for (std::size_t route = 0; route < routes_.size(); ++route) {
        const RouteEvidence& own = evidence[route];
        if (own.packets > 0) {
            const bool is_forward =
                own.ttl_fall != 0   ? own.ttl_fall > 0
                : is_two_way(route) ? own.mean_lag_ns() >= evidence[route ^ 1U].mean_lag_ns()
                : has_two_ways      ? own.mean_lag_ns() >= (least_forward_ns + most_back_ns) / 2
                                    : !are_swapped;
            routes_[route].heading = is_forward ? Heading::forward : Heading::back;
        }
    }
}

}  // namespace tracequeue
