#include "tracequeue/engine/packet/episode_recorder.hpp"

#include <map>

#include <absl/container/flat_hash_map.h>

#include "tracequeue/trace/senders.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t most_episodes = 10;
constexpr Time::rep most_time_bins = 512;

bool keeps_its_clock(const Flow& flow) {
    return flow.capture && flow.capture->clock;
}

double to_whole_microseconds(double ns) {
    return std::round(ns / 1e3) / 1e6;
}

}  // namespace

bool EpisodeRecorder::applies_to(const Scenario& scenario) {
    return std::ranges::any_of(scenario.flows, keeps_its_clock);
}

EpisodeRecorder::EpisodeRecorder(const Scenario& scenario)
    : scenario_(scenario),
      capture_(std::ranges::find_if(scenario.flows, keeps_its_clock)->capture.value()),
      hops_(scenario.hops.size()),
      bin_(scenario.duration / (most_time_bins * 3 / 4) + Time{1}) {
    for (const Flow& flow : scenario.flows) {
        slowest_hops_.push_back(std::ranges::min(
            flow.hops, {}, [&](std::uint32_t hop) { return scenario.hops[hop].sustained_rate().bps(); }));
    }
}

/// A loss costs its sender a round trip or more.
double EpisodeRecorder::Episode::harm() const {
    constexpr double loss_ns = 1e8;
    return waits_ns + static_cast<double>(dropped) * std::max(longest_wait_ns, loss_ns);
}

/// The bins widen when a run goes on.
EpisodeRecorder::Bin& EpisodeRecorder::bin_at(HopState& hop, Time time) {
    for (; time / bin_ >= most_time_bins; bin_ *= 2) {
        for (HopState& each : hops_) {
            std::vector<Bin> wider((each.bins.size() + 1) / 2);
            for (std::size_t i = 0; i < each.bins.size(); ++i) {
                const Bin& half = each.bins[i];
                Bin& sum = wider[i / 2];
                sum = {sum.bytes + half.bytes, std::max(sum.longest_wait_ns, half.longest_wait_ns),
                       sum.dropped + half.dropped};
            }
            each.bins = std::move(wider);
        }
    }
    const auto index = static_cast<std::size_t>(time / bin_);
    hop.bins.resize(std::max(hop.bins.size(), index + 1));
    return hop.bins[index];
}

void EpisodeRecorder::on_outcome(const PacketRun::Outcome& outcome) {
    if (outcome.number == 0) {
        return;
    }
    const PathPacket& packet = outcome.packet;
    const std::uint32_t hop = slowest_hops_[outcome.flow];
    const double wait_ns = outcome.drop ? 0 : packet.wait_ns;
    Bin& bin = bin_at(hops_[hop], packet.began);
    bin = {bin.bytes + packet.size, std::max(bin.longest_wait_ns, wait_ns),
           bin.dropped + (outcome.drop ? 1 : 0)};
    if (wait_ns == 0 && !outcome.drop) {
        return;
    }
    const Packet own{packet.began, static_cast<float>(wait_ns), packet.size,
                     outcome.flow, outcome.conversation,        outcome.drop.has_value()};
    // A drop is known before the waits of the packets that had filled the queue, so it waits for those.
    if (outcome.drop) {
        hops_[hop].drops.push_back(own);
        return;
    }
    place_drops(hop, packet.began);
    add(hop, own, packet.began + from_ns(packet.sojourn_ns));
}

void EpisodeRecorder::place_drops(std::uint32_t hop, Time before) {
    for (Ring<Packet, 0>& drops = hops_[hop].drops; !drops.empty() && drops.front().began <= before;
         drops.pop_front()) {
        add(hop, drops.front(), drops.front().began);
    }
}

void EpisodeRecorder::add(std::uint32_t hop, const Packet& packet, Time left_at) {
    Episode& open = hops_[hop].open;
    if (packet.began > open.ended) {
        close(open);
    }
    open.hop = hop;
    open.began = std::min(open.began, packet.began);
    open.ended = std::max(open.ended, left_at);
    open.waits_ns += packet.wait_ns;
    open.longest_wait_ns = std::max<double>(open.longest_wait_ns, packet.wait_ns);
    open.dropped += packet.is_dropped ? 1 : 0;
    open.packets.push(packet);
}

void EpisodeRecorder::close(Episode& episode) {
    constexpr std::size_t fewest_packets = 3;
    if ((episode.packets.size() >= fewest_packets || episode.dropped > 0) &&
        (worst_.size() < most_episodes || episode.harm() > worst_.back().harm())) {
        const auto place = std::ranges::upper_bound(worst_, episode.harm(), std::greater{}, &Episode::harm);
        worst_.insert(place, std::exchange(episode, {}));
        worst_.resize(std::min(worst_.size(), most_episodes));
    }
    episode.packets.clear();
    episode = {.packets = std::move(episode.packets)};
}

/// Those who came after the queue had last been at its fullest did not fill it. A packet that has no address
/// goes by its flow's name.
Json EpisodeRecorder::senders_in(const Episode& episode) const {
    Time filled_at = episode.began;
    for (Spool<Packet>::Reader reader(episode.packets); const Packet* packet = reader.next();) {
        const bool is_at_peak = packet->is_dropped || packet->wait_ns >= episode.longest_wait_ns;
        filled_at = is_at_peak ? std::max(filled_at, packet->began) : filled_at;
    }
    absl::flat_hash_map<std::pair<std::uint32_t, std::uint32_t>, std::uint64_t> by_stream;
    for (Spool<Packet>::Reader reader(episode.packets); const Packet* packet = reader.next();) {
        if (packet->began <= filled_at) {
            by_stream[{packet->flow, 2U * packet->tag.conversation + packet->tag.sender}] += packet->size;
        }
    }
    Senders senders;
    for (const auto& [stream, bytes] : by_stream) {
        const Flow& flow = scenario_.flows[stream.first];
        const std::uint32_t conversation = stream.second / 2;
        senders.add(keeps_its_clock(flow) && conversation > 0
                        ? address_of(flow.traffic->trace()->conversations()[conversation], stream.second % 2)
                        : flow.name,
                    bytes);
    }
    return senders.describe();
}

Json EpisodeRecorder::waits_in(const Episode& episode) const {
    constexpr Time::rep most_points = 100;
    std::map<Time::rep, Packet> longest_waits;
    const Time step = (episode.ended - episode.began) / most_points + Time{1};
    for (Spool<Packet>::Reader reader(episode.packets); const Packet* packet = reader.next();) {
        Packet& longest =
            longest_waits.try_emplace((packet->began - episode.began) / step, *packet).first->second;
        longest = packet->wait_ns > longest.wait_ns ? *packet : longest;
    }
    Json waits = Json::array();
    for (const auto& [index, packet] : longest_waits) {
        if (!packet.is_dropped) {
            waits.push(Json::array(
                {to_seconds(packet.began + capture_.lead), to_whole_microseconds(packet.wait_ns)}));
        }
    }
    return waits;
}

/// The inside hosts, by their losses and then their longest waits.
Json EpisodeRecorder::hurt_in(const Episode& episode) const {
    constexpr std::size_t most_listed = 5;
    using Hurt = std::pair<std::uint64_t, float>;
    const auto add = [](Hurt& sum, Hurt more) {
        sum = {sum.first + more.first, std::max(sum.second, more.second)};
    };
    absl::flat_hash_map<const std::string*, Hurt> by_name;
    for (Spool<Packet>::Reader reader(episode.packets); const Packet* packet = reader.next();) {
        const Flow& flow = scenario_.flows[packet->flow];
        const Parties* parties = flow.parties();
        add(by_name[parties != nullptr ? &parties->hosts[parties->of[packet->tag.conversation].host].address
                                       : &flow.name],
            {packet->is_dropped ? 1 : 0, packet->wait_ns});
    }
    std::map<std::string_view, Hurt> by_host;
    for (const auto& [name, hurt] : by_name) {
        add(by_host[*name], hurt);
    }
    std::vector<std::pair<std::string_view, Hurt>> all(by_host.begin(), by_host.end());
    std::ranges::stable_sort(all, std::greater{}, &decltype(all)::value_type::second);
    Json listed = Json::array();
    for (const auto& [address, hurt] : std::span(all).first(std::min(all.size(), most_listed))) {
        listed.push(Json::object({{"address", address},
                                  {"dropped", hurt.first},
                                  {"max_wait_s", double{hurt.second} / ns_per_second}}));
    }
    return listed;
}

Json EpisodeRecorder::describe(const Episode& episode) const {
    const bool goes_up =
        !scenario_.flows[Spool<Packet>::Reader(episode.packets).next()->flow].returns_for.empty();
    return Json::object({{"hop", scenario_.hops[episode.hop].name},
                         {"direction", goes_up ? "up" : "down"},
                         {"start_s", to_seconds(episode.began + capture_.lead)},
                         {"time", clock_text(episode.began + capture_.clock.value_or(Time::zero()))},
                         {"duration_s", to_seconds(episode.ended - episode.began)},
                         {"max_wait_s", episode.longest_wait_ns / ns_per_second},
                         {"dropped", episode.dropped},
                         {"senders", senders_in(episode)},
                         {"hurt", hurt_in(episode)},
                         {"waits", waits_in(episode)}});
}

void EpisodeRecorder::report(Result& result) {
    Json hops = Json::array();
    for (std::uint32_t hop = 0; hop < hops_.size(); ++hop) {
        place_drops(hop, never);
        close(hops_[hop].open);
        std::array lists{Json::array(), Json::array(), Json::array()};
        for (const Bin& bin : hops_[hop].bins) {
            lists[0].push(std::round(bits_per_byte * bin.bytes / to_seconds(bin_)));
            lists[1].push(to_whole_microseconds(bin.longest_wait_ns));
            lists[2].push(bin.dropped);
        }
        if (!hops_[hop].bins.empty()) {
            hops.push(Json::object({{"name", scenario_.hops[hop].name},
                                    {"offered_bps", lists[0]},
                                    {"max_wait_s", lists[1]},
                                    {"dropped", lists[2]}}));
        }
    }
    result.over_time = Json::object({{"start_s", to_seconds(capture_.lead)},
                                     {"time", clock_text(capture_.clock.value_or(Time::zero()))},
                                     {"bin_s", to_seconds(bin_)},
                                     {"hops", hops}});
    result.episodes = Json::array();
    for (const Episode& episode : worst_) {
        result.episodes.push(describe(episode));
    }
}

}  // namespace tracequeue
