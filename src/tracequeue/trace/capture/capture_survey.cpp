#include "tracequeue/trace/capture/capture_survey.hpp"

#include <algorithm>
#include <cmath>
#include <functional>
#include <map>
#include <string_view>
#include <tuple>

#include <arpa/inet.h>
#include <fmt/format.h>

#include "tracequeue/trace/directions.hpp"

namespace tracequeue {
namespace {

using Address = CaptureSurvey::Address;
using Sample = CaptureSurvey::Sample;
using Ends = std::array<Address, 2>;

Address address_at(Frame frame, std::size_t at, std::size_t bytes) {
    Address address{};
    for (std::size_t i = 0; i < bytes; ++i) {
        address[i] = static_cast<unsigned char>(byte_at(frame, at + i));
    }
    return address;
}

void take_ends_and_identity(const IpPacket& packet, Sample& sample) {
    if (!packet.has_addresses()) {
        return;
    }
    const Frame ip = packet.captured;
    const std::size_t bytes = sample.address_bytes = packet.addresses().size() / 2;
    sample.hosts = {address_at(packet.addresses(), 0, bytes), address_at(packet.addresses(), bytes, bytes)};
    const std::size_t transport_at = std::min<std::size_t>(packet.transport_at, 64);
    if (packet.has_ports) {
        sample.ports =
            Ends{address_at(ip, packet.transport_at, 2), address_at(ip, packet.transport_at + 2, 2)};
    }
    // A router changes the DSCP, the TTL and the checksums, and nothing else here.
    std::array<char, 96> fixed{};
    std::copy_n(ip.begin(), std::min(ip.size(), transport_at + 32), fixed.begin());
    const std::size_t checksum_at = transport_at + (packet.protocol == IpPacket::tcp ? 16 : 6);
    for (const std::size_t at : {std::size_t{0}, std::size_t{1}, std::size_t{packet.is_v6 ? 7U : 8U},
                                 checksum_at, checksum_at + 1}) {
        fixed[at] = 0;
    }
    if (!packet.is_v6) {
        fixed[10] = fixed[11] = 0;
    }
    sample.identity = std::hash<std::string_view>{}({fixed.data(), fixed.size()}) | 1U;
}

std::string mac_text(const Address& address) {
    return fmt::format("{:02x}", fmt::join(address.begin(), address.begin() + 6, ":"));
}

std::string host_text(const Address& address, std::size_t bytes) {
    std::array<char, INET6_ADDRSTRLEN> text{};
    ::inet_ntop(bytes == 4 ? AF_INET : AF_INET6, address.data(), text.data(), text.size());
    return text.data();
}

std::string narrowed(const ReadOptions& options, const std::string& term) {
    return options.spell("filter",
                         options.filter.empty() ? term : fmt::format("({}) and {}", options.filter, term));
}

/// The options that would keep this copy of a packet by where it was seen, in order of preference.
std::vector<std::pair<int, std::string>> options_that_keep(const Sample& copy, const ReadOptions& options) {
    std::vector<std::pair<int, std::string>> ways{
        {3, options.spell("where", fmt::format("interface={}", copy.interface))}};
    if (copy.is_outbound) {
        ways.emplace_back(*copy.is_outbound ? 0 : 1,
                          narrowed(options, *copy.is_outbound ? "outbound" : "inbound"));
    }
    if (copy.device) {
        ways.emplace_back(2, narrowed(options, fmt::format("ifindex {}", *copy.device)));
    }
    ways.emplace_back(4, narrowed(options, copy.vlan ? fmt::format("vlan {}", *copy.vlan) : "not vlan"));
    if (copy.macs) {
        ways.emplace_back(5, narrowed(options, "ether src " + mac_text((*copy.macs)[0])));
    }
    return ways;
}

bool were_seen_at_one_place(const Sample& one, const Sample& other) {
    return std::tie(one.is_outbound, one.device, one.vlan, one.interface, one.macs) ==
           std::tie(other.is_outbound, other.device, other.vlan, other.interface, other.macs);
}

using Copies = std::vector<const Sample*>;

/// The option that keeps exactly one copy of the most packets.
std::string remedy_for_copies(const std::vector<Copies>& packets, const ReadOptions& options) {
    std::map<std::pair<int, std::string>, std::ptrdiff_t> scores;
    for (const Copies& copies : packets) {
        std::map<std::pair<int, std::string>, int> kept;
        for (const Sample* copy : copies) {
            for (const auto& way : options_that_keep(*copy, options)) {
                ++kept[way];
            }
        }
        for (const auto& [way, count] : kept) {
            scores[way] += count == 1 ? 1 : -4;
        }
    }
    const auto best = std::ranges::max_element(scores, {}, [](const auto& score) { return score.second; });
    if (best == scores.end() || 3 * best->second < std::ssize(packets)) {
        return "no filter tells the copies apart, so remove them with editcap -d IN OUT";
    }
    return "keep one copy with " + best->first.second;
}

std::optional<std::string> copies_warning(const std::vector<Sample>& samples, const ReadOptions& options) {
    using namespace std::chrono_literals;
    constexpr std::size_t most_copies = 4;
    std::map<std::uint64_t, Copies> by_identity;
    for (const Sample& sample : samples) {
        if (sample.identity != 0) {
            by_identity[sample.identity].push_back(&sample);
        }
    }
    // A generator may send one packet again and again, or repeat one by chance. So copies count if they were
    // seen at different places, or if nearly all packets come in close pairs.
    std::vector<Copies> repeated;
    std::size_t elsewhere = 0;
    std::size_t close_pairs = 0;
    for (const auto& [identity, copies] : by_identity) {
        const double apart = std::abs(to_ns(copies.back()->time) - to_ns(copies.front()->time));
        if (copies.size() < 2 || copies.size() > most_copies || apart > to_ns(1s)) {
            continue;
        }
        const bool moved = std::ranges::any_of(copies, [first = copies.front()](const Sample* copy) {
            return !were_seen_at_one_place(*first, *copy);
        });
        const bool is_close_pair = copies.size() == 2 && apart < to_ns(10ms);
        elsewhere += moved ? 1U : 0U;
        close_pairs += is_close_pair ? 1U : 0U;
        if (moved || is_close_pair) {
            repeated.push_back(copies);
        }
    }
    if (repeated.size() < 3 ||
        (5 * elsewhere < by_identity.size() && 5 * close_pairs < 3 * by_identity.size())) {
        return std::nullopt;
    }
    return fmt::format(
        "{}% of its packets are there twice or more, as when tcpdump -i any or a mirror port sees "
        "them come and go, and each duplicate counts as traffic; {}",
        100 * repeated.size() / by_identity.size(), remedy_for_copies(repeated, options));
}

/// Its options are bare terms of a filter.
template <typename EndsOf, typename Name>
Directions busiest_end(const std::vector<Sample>& samples, std::size_t least, std::string_view layer,
                       EndsOf ends_of, Name name) {
    EndCounts<Address> counts;
    for (const Sample& sample : samples) {
        if (const std::optional<Ends> ends = ends_of(sample)) {
            counts.add((*ends)[0], (*ends)[1]);
        }
    }
    return counts.busiest(least, [&](const Address& address, bool is_source) {
        return fmt::format("{}{} {}", layer, is_source ? "src" : "dst", name(address));
    });
}

Directions by_prefix(const std::vector<Sample>& samples, std::size_t least, std::size_t bytes,
                     std::size_t prefix) {
    const auto ends_of = [&](const Sample& sample) {
        Ends ends = sample.hosts;
        for (Address& end : ends) {
            std::fill(end.begin() + static_cast<std::ptrdiff_t>(prefix), end.end(), 0);
        }
        return sample.address_bytes == bytes ? std::optional(ends) : std::nullopt;
    };
    return busiest_end(samples, least, "", ends_of, [&](const Address& address) {
        return prefix == bytes ? "host " + host_text(address, bytes)
                               : fmt::format("net {}/{}", host_text(address, bytes), 8 * prefix);
    });
}

std::optional<std::string> directions_warning(const std::vector<Sample>& samples,
                                              const ReadOptions& options) {
    const std::size_t least = Directions::least_of(samples.size());
    const auto count_outbound = [&](bool wanted) {
        return static_cast<std::size_t>(
            std::ranges::count(samples, std::optional(wanted), &Sample::is_outbound));
    };
    const auto on_loopback = [](const Sample& one) {
        return one.hosts[0] == one.hosts[1] ? one.ports : std::nullopt;
    };
    const std::initializer_list<std::function<Directions()>> ways{
        [&] {
            return Directions{count_outbound(true), count_outbound(false), "outbound", "inbound"};
        },
        [&] { return by_prefix(samples, least, 4, 4); },
        [&] { return by_prefix(samples, least, 16, 16); },
        [&] {
            return busiest_end(
                samples, least, "ether ", [](const Sample& one) { return one.macs; }, mac_text);
        },
        [&] { return by_prefix(samples, least, 4, 3); },
        [&] { return by_prefix(samples, least, 4, 2); },
        [&] { return by_prefix(samples, least, 16, 6); },
        [&] {
            return busiest_end(samples, least, "", on_loopback,
                               [](const Address& port) { return fmt::format("port {}", word_at(port, 0)); });
        }};
    Directions best;
    for (const auto& way : ways) {
        // A later way must be clearly better, since the earlier ones are easier to read.
        const std::size_t to_beat = best.out + best.in + samples.size() / 50;
        if (const Directions found = to_beat < samples.size() ? way() : Directions{};
            std::min(found.out, found.in) >= least && found.out + found.in > to_beat) {
            best = found;
        }
    }
    best.out_option = narrowed(options, best.out_option);
    best.in_option = narrowed(options, best.in_option);
    return best.warning(samples.size());
}

}  // namespace

[[gnu::noinline]] void CaptureSurvey::take_sample(Time time, const CapturedPacket& packet,
                                                  const IpPacket& ip) {
    if (samples_.size() == most_stretches * stretch) {
        for (std::size_t i = stretch; i < samples_.size() / 2; ++i) {
            samples_[i] = samples_[i + i / stretch * stretch];
        }
        samples_.resize(samples_.size() / 2);
        period_ *= 2;
    }
    constexpr std::uint32_t sent_by_this_host = 4;
    const Frame frame = packet.frame;
    Sample& sample = samples_.emplace_back();
    sample.time = time;
    sample.interface = packet.interface;
    take_ends_and_identity(ip, sample);
    if (packet.link_type == link_types::ethernet) {
        sample.macs = Ends{address_at(frame, 6, 6), address_at(frame, 0, 6)};
    } else if (packet.link_type == link_types::cooked) {
        sample.is_outbound = word_at(frame, 0) == sent_by_this_host;
    } else if (packet.link_type == link_types::cooked_v2) {
        sample.is_outbound = byte_at(frame, 10) == sent_by_this_host;
        sample.device = word_at(frame, 4) << 16U | word_at(frame, 6);
    }
    without_tags(packet, tags_, room_);
    if (!tags_.vlans.empty()) {
        sample.vlan = tags_.vlans.front();
    }
}

std::optional<std::string> CaptureSurvey::warning(const ReadOptions& options) const {
    const std::optional<std::string> copies = copies_warning(samples_, options);
    return copies ? copies : directions_warning(samples_, options);
}

}  // namespace tracequeue
