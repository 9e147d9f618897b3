#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/queue/fq/flow_queues.hpp"
#include "tracequeue/queue/scheduler/htb.hpp"

namespace tracequeue {
namespace {

/// Reads a key with a value for each class, or one for all, into a field of each.
template <typename Field, typename Read>
void read_for_each(HopKeys& keys, const std::string& key, std::string_view unit,
                   std::vector<HtbClass>& classes, Field field, Read read) {
    const Setting* given = keys.table.find(key);
    const bool is_list = given != nullptr && given->shape == Setting::Shape::list;
    const std::vector<Setting> items =
        is_list ? per_class(*given, static_cast<std::uint32_t>(classes.size())) : std::vector<Setting>{};
    Json values = Json::array();
    for (std::size_t i = 0; i < classes.size(); ++i) {
        if (given != nullptr) {
            field(classes[i]) = read(is_list ? items[i] : *given);
        }
        values.push(field(classes[i]));
    }
    keys.described.set(key + std::string(unit), values);
}

void check_rates(const HopKeys& keys, const std::vector<BitRate>& rates,
                 const std::vector<BitRate>& ceilings) {
    const Setting& given = keys.table.get("rates", "");
    if (ceilings.size() < rates.size()) {
        forbid(keys.table, "ceilings", fmt::format("give one for each of the {} rates", rates.size()));
    }
    double sum = 0;
    for (std::size_t i = 0; i < rates.size(); ++i) {
        sum += rates[i].bits_per_second();
        if (rates[i].bps() > ceilings[i].bps()) {
            given.refuse(fmt::format(
                "the {} of class {} are above its ceiling of {}; lower the rate, or raise "
                "its value in ceilings",
                format_rate(rates[i].bits_per_second()), i, format_rate(ceilings[i].bits_per_second())));
        }
    }
    if (const double link = keys.hop.sustained_rate().bits_per_second();
        sum > link && keys.table.find("parents") == nullptr) {
        const std::string fault =
            fmt::format("add up to {}, and the link {} {}", format_rate(sum),
                        keys.hop.rate_trace ? "on average sends" : "sends", format_rate(link));
        if (!keys.hop.rate_trace) {
            given.refuse(fmt::format("they {}; lower them, since each is a guarantee", fault));
        }
        keys.surroundings.warn(fmt::format("the rates of hop {} {}, so they cannot all be kept; lower them",
                                           quote(keys.hop.name), fault));
    }
}

/// Linux's bursts. A link that pauses needs larger ones.
Bucket usual_bucket(BitRate rate, const Hop& hop) {
    return {rate, 1600 + (hop.rate_trace ? rate.bps() / 8 / 10 : 0)};
}

/// `names` has those of the inner classes so far, which follow the leaves in `classes`.
std::uint32_t read_htb_parent(const Setting& given, std::vector<std::string> names,
                              const std::vector<HtbClass>& classes) {
    const std::size_t inner = names.size();
    names.insert(names.end(), {"none", "link"});
    const std::size_t chosen = given.choice(names);
    return chosen < inner    ? static_cast<std::uint32_t>(classes.size() - inner + chosen)
           : chosen == inner ? HtbClass::nobody
                             : HtbClass::link;
}

HtbClass read_inner_class(const Setting& table, const std::vector<std::string>& names,
                          const std::vector<HtbClass>& classes, const Hop& hop) {
    table.allow_keys({"name", "parent", "rate", "ceiling", "burst", "ceiling_burst"});
    const BitRate rate = table.get("rate", "\"10Mbps\"").as(parse_bit_rate);
    const BitRate ceiling =
        table.find("ceiling") != nullptr ? table.find("ceiling")->as(parse_bit_rate) : rate;
    if (ceiling.bps() < rate.bps()) {
        forbid(table, "ceiling", "it is below the class's rate; raise it, or lower that");
    }
    HtbClass one{usual_bucket(rate, hop), usual_bucket(ceiling, hop), HtbClass::nobody, htb_levels - 1};
    for (const auto& [key, bucket] : {std::pair{"burst", &one.assured}, {"ceiling_burst", &one.ceiling}}) {
        bucket->burst = table.find(key) != nullptr ? read_packet_size(*table.find(key)) : bucket->burst;
    }
    if (const Setting* parent = table.find("parent"); parent != nullptr && !parent->is("none")) {
        if (std::ranges::count(names, parent->text()) == 0) {
            parent->refuse("no inner class before this one has that name; list a parent before its children");
        }
        one.parent = read_htb_parent(*parent, names, classes);
        if ((one.level = classes[one.parent].level - 1) == 0) {
            parent->refuse(
                fmt::format("the tree may have {} levels, as in Linux; make it flatter", htb_levels));
        }
    }
    return one;
}

/// Adds the inner classes behind the leaves.
void read_htb_tree(HopKeys& keys, std::vector<HtbClass>& classes) {
    const std::size_t leaves = classes.size();
    std::vector<std::string> names;
    Json inner = Json::array();
    const Setting* listed = keys.table.find("inner");
    for (const Setting& table : listed != nullptr ? listed->items() : std::vector<Setting>{}) {
        const HtbClass one = read_inner_class(table, names, classes, keys.hop);
        const Setting& name = table.get("name", "\"root\"");
        if (std::ranges::count(names, name.text()) > 0 || name.is("none") || name.is("link") ||
            names.size() == most_classes) {
            name.refuse(fmt::format(
                "it is taken, or there are too many; give each of up to {} inner classes a name of its own",
                most_classes));
        }
        inner.push(
            Json::object({{"name", name.text()},
                          {"parent", one.parent < classes.size() ? names[one.parent - leaves] : "none"},
                          {"rate_bps", one.assured.rate.bps()},
                          {"ceiling_bps", one.ceiling.rate.bps()},
                          {"burst_bytes", one.assured.burst},
                          {"ceiling_burst_bytes", one.ceiling.burst}}));
        names.push_back(name.text());
        classes.push_back(one);
    }
    const Setting& given = keys.table.get("parents", "\"root\"");
    const std::vector<Setting> parents = given.shape == Setting::Shape::list
                                             ? per_class(given, static_cast<std::uint32_t>(leaves))
                                             : std::vector(leaves, given);
    Json described = Json::array();
    for (std::size_t leaf = 0; leaf < leaves; ++leaf) {
        classes[leaf].parent = read_htb_parent(parents[leaf], names, classes);
        described.push(parents[leaf].text());
    }
    keys.described.set("parents", described).set("inner", inner);
}

/// Tells the hop the most that each leaf, and all together, can send in the long run.
void set_htb_limits(const std::vector<HtbClass>& classes, Hop& hop) {
    std::vector<std::uint64_t> of_children(classes.size());
    std::uint64_t total = 0;
    const auto add_to_parent = [&](std::size_t number) {
        const HtbClass& one = classes[number];
        const std::uint64_t own =
            one.parent == HtbClass::link ? one.ceiling.rate.bps() : one.assured.rate.bps();
        std::uint64_t& sum = one.parent < classes.size() ? of_children[one.parent] : total;
        sum = std::min(hop.rate.bps(), sum + std::max(own, of_children[number]));
    };
    for (std::size_t leaf = 0; leaf < hop.ceilings.size(); ++leaf) {
        std::uint64_t ceiling = UINT64_MAX;
        std::uint64_t most = 0;
        std::size_t number = leaf;
        for (; number < classes.size(); number = classes[number].parent) {
            ceiling = std::min(ceiling, classes[number].ceiling.rate.bps());
            most = std::max(most, std::min(ceiling, classes[number].assured.rate.bps()));
        }
        hop.ceilings[leaf] = BitRate{number == HtbClass::link ? ceiling : most};
        add_to_parent(leaf);
    }
    for (std::size_t inner = classes.size(); inner > hop.ceilings.size(); --inner) {
        add_to_parent(inner - 1);
    }
    hop.most_sent = BitRate{std::min(total, hop.most_sent.value_or(hop.rate).bps())};
}

MakePart<Scheduler> read_htb(HopKeys& keys) {
    // In a tree, any rates go, as in tc.
    const bool is_tree = keys.table.find("parents") != nullptr || keys.table.find("inner") != nullptr;
    const std::vector<BitRate> rates = keys.rates("rates", R"(["6Mbps", "4Mbps"])", !is_tree);
    // No link is faster than this.
    constexpr BitRate unbounded{1'000'000'000'000'000};
    std::vector<BitRate> ceilings(rates.size(), unbounded);
    if (keys.table.find("ceilings") != nullptr) {
        ceilings = keys.rates("ceilings", "", !is_tree);
    }
    check_rates(keys, rates, ceilings);
    std::vector<HtbClass> classes;
    for (std::size_t i = 0; i < rates.size(); ++i) {
        classes.push_back({.assured = usual_bucket(rates[i], keys.hop),
                           .ceiling = usual_bucket(ceilings[i], keys.hop),
                           .share = rates[i].bits_per_second()});
    }
    const auto size = [](const Setting& item) { return read_packet_size(item); };
    read_for_each(
        keys, "bursts", "_bytes", classes, [](HtbClass & one) -> auto& { return one.assured.burst; }, size);
    read_for_each(
        keys, "ceiling_bursts", "_bytes", classes, [](HtbClass & one) -> auto& { return one.ceiling.burst; },
        size);
    if (keys.table.find("quanta") != nullptr) {
        forbid(keys.table, "shares", "the quanta say how classes share; remove one of the two");
        read_for_each(
            keys, "quanta", "_bytes", classes, [](HtbClass & one) -> auto& { return one.quantum; }, size);
    } else {
        read_for_each(
            keys, "shares", "", classes, [](HtbClass & one) -> auto& { return one.share; },
            [](const Setting& item) { return read_number(item, 1e-6, 1e15); });
    }
    read_for_each(
        keys, "priorities", "", classes, [](HtbClass & one) -> auto& { return one.priority; },
        [](const Setting& item) { return static_cast<std::uint32_t>(item.integer(0, htb_priorities - 1)); });
    keys.hop.ceilings = ceilings;
    if (is_tree) {
        keys.hop.ceilings.resize(classes.size());
        read_htb_tree(keys, classes);
        set_htb_limits(classes, keys.hop);
    }
    read_flow_queues_of_classes(keys);
    return [classes](const PartContext& /*context*/) { return make_htb(classes); };
}

}  // namespace

extern const SchedulerKind htb_scheduler{
    "htb",
    "rates ceilings bursts ceiling_bursts shares quanta priorities parents inner flow_queues quantum buckets "
    "drop_batch memory_limit",
    "rates = ['1Mbps', '3Mbps', '2Mbps']\nceilings = ['2Mbps', '7.5Mbps', '7Mbps']", read_htb};

}  // namespace tracequeue
