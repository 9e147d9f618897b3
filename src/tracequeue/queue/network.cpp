#include "tracequeue/queue/network.hpp"

namespace tracequeue {

Network::Network(std::span<const Hop> hops, std::vector<Route> routes,
                 const std::function<Random(const Hop&)>& random_of)
    : routes_(std::move(routes)), hops_(hops.size()), events_(2 * hops.size()) {
    std::vector<std::uint32_t> classes(hops.size(), 1);
    for (const Route& route : routes_) {
        for (const std::uint32_t hop : route.hops) {
            classes[hop] = std::max(classes[hop], route.traffic_class + 1);
        }
    }
    for (std::uint32_t i = 0; i < hops.size(); ++i) {
        nodes_.push_back({Link(hops[i], classes[i], random_of(hops[i])), hops[i].delay, {}});
        if (!hops[i].drains_steadily()) {
            unsteady_.push_back(i);
        }
    }
    lone_ = hops_ == 1 && routes_.size() <= UINT16_MAX ? nodes_.data() : nullptr;
}

}  // namespace tracequeue
