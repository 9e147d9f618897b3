#include "tracequeue/result/party_pool.hpp"

#include <fmt/core.h>

namespace tracequeue {
namespace {

void add_record(PartyRecord& sum, const PartyRecord& record, Time propagation) {
    sum.wait.merge(record.wait);
    add_shifted(sum.sojourn, record.sojourn, to_ns(propagation));
    sum.jitter.merge(record.jitter);
    sum.drops += record.drops;
    sum.bytes += record.bytes;
    sum.first_sent = std::min(sum.first_sent, record.first_sent);
    sum.last_delivered = std::max(sum.last_delivered, record.last_delivered - propagation);
}

std::optional<double> lesser(std::optional<double> one, std::optional<double> other) {
    return one && other ? std::min(one, other) : std::max(one, other);
}

}  // namespace

std::optional<double> PartyResult::mos() const {
    const auto mos_of_way = [](const Direction& way) {
        return way.voice ? std::optional(way.voice->mos) : std::nullopt;
    };
    return lesser(mos_of_way(down_and_up[0]), mos_of_way(down_and_up[1]));
}

std::optional<double> PartyResult::sustained() const {
    return lesser(down_and_up[0].sustained, down_and_up[1].sustained);
}

/// `party` is a position among all of the flow's.
PartyPool::Key PartyPool::enrol(const Flow& flow, std::size_t party) {
    const Parties& all = *flow.parties();
    if (party < all.hosts.size()) {
        Key key{Kind::host, all.hosts[party].address};
        parties_[key].name = all.hosts[party].name;
        return key;
    }
    if (party -= all.hosts.size(); party < all.services.size()) {
        return {Kind::service, all.services[party]};
    }
    party -= all.services.size();
    Key key{Kind::medium,
            fmt::format("{} {}", party, flow.returns_for.empty() ? flow.name : flow.returns_for)};
    parties_[key].medium = all.media[party];
    parties_[key].is_played_once = flow.capture && flow.capture->clock;
    return key;
}

void PartyPool::add_pages(const Replication& replication) {
    LogHistogram loads;
    LogHistogram captured;
    for (const FlowRecord& record : replication.flows) {
        if (record.tcp) {
            loads.merge(record.tcp->page_load);
            captured.merge(record.tcp->captured_page_load);
        }
    }
    page_load_.add(loads);
    captured_page_load_.add(captured);
}

void PartyPool::add(const Scenario& scenario, const std::vector<Flow>& flows,
                    const Replication& replication) {
    std::map<Key, std::array<PartyRecord, 2>> sums;
    for (std::size_t flow = 0; flow < flows.size(); ++flow) {
        const std::vector<PartyRecord>& records = replication.flows[flow].parties;
        for (std::size_t slot = 0; slot < records.size(); ++slot) {
            std::array<PartyRecord, 2>& both = sums[enrol(flows[flow], slot / 2)];
            add_record(both[slot % 2], records[slot], scenario.propagation_of(flows[flow]));
            both[0].completion.merge(records[slot].completion);
            both[0].captured_completion.merge(records[slot].captured_completion);
        }
    }
    for (const auto& [key, both] : sums) {
        Party& party = parties_[key];
        for (std::size_t way = 0; way < both.size(); ++way) {
            const PartyRecord& sum = both[way];
            Direction& pool = party.down_and_up[way];
            pool.outcomes.add(sum.wait, sum.drops);
            pool.delay.add(sum.sojourn);
            pool.jitter.add(sum.jitter);
            pool.bytes += sum.bytes;
            if (sum.last_delivered > sum.first_sent && party.medium.captured_bps[way] > 0) {
                const Time span = std::max(sum.last_delivered - sum.first_sent,
                                           party.medium.captured_span[way] - scenario.warmup);
                pool.sustained += std::min(1.0, bits_per_byte * static_cast<double>(sum.bytes) /
                                                    to_seconds(span) / party.medium.captured_bps[way]);
            }
        }
        party.completion.add(both[0].completion);
        party.captured_completion.add(both[0].captured_completion);
    }
    if (!sums.empty()) {
        ++replications_;
        add_pages(replication);
    }
}

PartyResult PartyPool::finish(const Key& key, const Party& party) const {
    constexpr double scale = 1 / ns_per_second;
    const Medium& medium = party.medium;
    PartyResult result{key.second,
                       party.name,
                       medium,
                       {},
                       party.completion.finish(scale),
                       party.captured_completion.finish(scale)};
    for (const std::size_t way : {0U, 1U}) {
        const Direction& pool = party.down_and_up[way];
        PartyResult::Direction& own = result.down_and_up[way] = {
            pool.outcomes.finish(""), pool.bytes, pool.delay.finish(scale), pool.jitter.finish(scale)};
        // The reports and ACKs that go against a medium are not a part of it.
        const bool carries_it =
            own.has_packets() && 8 * medium.captured_bps[way] > medium.captured_bps[1 - way];
        if (carries_it && medium.is_voice) {
            own.voice = hear_voice(codec_of(medium.rtp_type), own.delay, own.packets.loss_probability.value);
        } else if (carries_it && party.is_played_once) {
            own.sustained = pool.sustained / replications_;
        }
    }
    return result;
}

Breakdown PartyPool::finish() const {
    Breakdown all;
    const std::array lists{&all.hosts, &all.services, &all.media};
    for (const auto& [key, party] : parties_) {
        if (PartyResult result = finish(key, party);
            std::ranges::any_of(result.down_and_up, &PartyResult::Direction::has_packets)) {
            lists[static_cast<std::size_t>(key.first)]->push_back(std::move(result));
        }
    }
    for (std::vector<PartyResult>* list : lists) {
        std::ranges::stable_sort(*list, std::greater{}, [](const PartyResult& party) {
            return std::pair(party.label != Parties::other, party.bytes());
        });
    }
    if (replications_ > 0) {
        all.page_load = page_load_.finish(1 / ns_per_second);
        all.captured_page_load = captured_page_load_.finish(1 / ns_per_second);
        all.pages = all.page_load.samples.value_or(0) / replications_;
    }
    return all;
}

}  // namespace tracequeue
