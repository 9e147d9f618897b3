#include "tracequeue/queue/network.hpp"

namespace tracequeue {

Network::Network(std::span<const Hop> hops, std::vector<Route> routes,
                 const std::function<Random(const Hop&)>& random_of,
                 std::function<PacketHeaders(const PathPacket&)> read_headers)
    : routes_(std::move(routes)), hops_(hops.size()), events_(2 * hops.size()) {
    std::vector<std::uint32_t> classes(hops.size(), 1);
    for (const Route& route : routes_) {
        for (const std::uint32_t hop : route.hops) {
            classes[hop] = std::max(classes[hop], route.traffic_class + 1);
        }
    }
    ReadHeaders of_link_packet;
    if (read_headers) {
        of_link_packet = [this, read = std::move(read_headers)](const LinkPacket& packet) {
            return read(lone_ != nullptr
                            ? PathPacket{packet.tag, {}, packet.size, packet.route, 0, packet.flow}
                            : packets_[packet.tag]);
        };
    }
    for (std::uint32_t i = 0; i < hops.size(); ++i) {
        const Random random = random_of(hops[i]);
        nodes_.push_back({Link(hops[i], classes[i], random, of_link_packet),
                          hops[i].delay,
                          {},
                          hops[i].has_netem()
                              ? std::make_unique<Netem>(hops[i], classes[i], random.fork("netem"))
                              : nullptr});
        if (!hops[i].drains_steadily()) {
            unsteady_.push_back(i);
        }
    }
    lone_ = hops_ == 1 && routes_.size() <= UINT16_MAX && !nodes_[0].netem ? nodes_.data() : nullptr;
}

std::uint32_t Network::duplicate(std::uint32_t slot) {
    const std::uint32_t copy = packets_.take();
    packets_[copy] = packets_[slot];
    family_of_.resize(packets_.all().size(), no_family);
    if (family_of_[slot] == no_family) {
        family_of_[slot] = families_.take();
        families_[family_of_[slot]] = {1, false};
    }
    family_of_[copy] = family_of_[slot];
    ++families_[family_of_[slot]].under_way;
    return copy;
}

Copies Network::leave_family(std::uint32_t slot, bool has_arrived) {
    const std::uint32_t number = std::exchange(family_of_[slot], no_family);
    Family& family = families_[number];
    const Copies copies{family.has_arrived, --family.under_way > 0};
    family.has_arrived = family.has_arrived || has_arrived;
    if (!copies.are_under_way) {
        families_.release(number);
    }
    return copies;
}

}  // namespace tracequeue
