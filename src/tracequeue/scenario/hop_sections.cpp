#include "tracequeue/scenario/hop_sections.hpp"

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

namespace tracequeue {
namespace {

/// A name that stands for some keys.
struct ShortForm {
    std::string_view name;
    std::string_view keys;
};

/// With Linux's defaults.
constexpr std::array<ShortForm, 6> queue_kinds{
    {{"fifo", "buffer=1000p"},
     {"codel", "buffer=1000p aqm.kind=codel"},
     {"pie", "buffer=1000p aqm.kind=pie"},
     {"fq_codel", "buffer=10240p scheduler=fq buckets=1024 drop_batch=64 aqm.kind=codel aqm.ecn=true"},
     {"fq_pie", "buffer=10240p scheduler=fq buckets=1024 aqm.kind=pie"},
     {"cake", ""}}};

/// docs/typical-links.md has their sources.
constexpr std::array<ShortForm, 9> typical_links{
    {{"3g", "rate=1600/768kbps added_rtt=300ms buffer=1s"},
     {"4g", "rate=12Mbps added_rtt=70ms buffer=500ms"},
     {"5g", "rate=100/50Mbps added_rtt=30ms buffer=200ms"},
     {"dsl", "rate=25/3Mbps added_rtt=50ms buffer=200ms framing=ptm overhead=20B"},
     {"cable", "rate=100/20Mbps added_rtt=28ms buffer=100ms overhead=4B mpu=64B"},
     {"fibre", "rate=1000/500Mbps added_rtt=4ms buffer=20ms"},
     {"wifi", "rate=30/15Mbps added_rtt=2ms buffer=100ms"},
     {"leo", "rate=100/20Mbps added_rtt=50ms buffer=100ms"},
     {"geo", "rate=25/3Mbps added_rtt=600ms buffer=600ms"}}};

Setting keys_of(const ShortForm& form, const Setting& section, const std::string& place) {
    Setting keys = Setting::table_of(section.key, {}, section.place);
    for (const std::string_view assignment : split(form.keys, ' ')) {
        apply_override(keys, assignment, place);
    }
    return keys;
}

void remove_key(Setting& table, std::string_view key) {
    std::erase_if(table.children, [&](const Setting& child) { return child.key == key; });
}

/// A table's keys are set one by one, unless it names another kind.
void override_keys(Setting& table, const Setting& keys) {
    for (const Setting& key : keys.children) {
        const auto own = std::ranges::find(table.children, key.key, &Setting::key);
        if (own != table.children.end() && own->shape == Setting::Shape::table &&
            key.shape == Setting::Shape::table && key.find("kind") == nullptr) {
            std::ranges::for_each(key.children, [&](const Setting& inner) { own->put(inner); });
        } else {
            table.put(key);
        }
    }
}

Setting with_link_spelled_out(const Setting& section, const Setting& link) {
    if (contains(link.scalar, ',')) {
        link.refuse("give one link; to compare several, write as in --sweep 'hop.*.link=dsl,cable'");
    }
    Setting spelled = keys_of(link.entry_of(typical_links), section, link.place);
    // A queue that the user installs brings its own buffer.
    if (const Setting* queue = section.find("queue");
        (queue != nullptr && lowercase(queue->scalar) != "fifo") || section.find("leaves") != nullptr) {
        remove_key(spelled, "buffer");
    }
    if (section.find("delay") != nullptr) {
        remove_key(spelled, "added_rtt");
    }
    override_hop(spelled, section);
    remove_key(spelled, "link");
    return spelled;
}

}  // namespace

std::string link_names() {
    return names_of(typical_links);
}

void override_hop(Setting& section, const Setting& keys) {
    for (const auto& [key, replaced] : {std::pair{"rate", "rate_trace"},
                                        {"rate_trace", "rate"},
                                        {"queue", "scheduler"},
                                        {"queue", "aqm"},
                                        {"queue", "leaves"}}) {
        if (keys.find(key) != nullptr) {
            remove_key(section, replaced);
        }
    }
    override_keys(section, keys);
}

Setting with_queue_spelled_out(const Setting& section) {
    const Setting* queue = section.find("queue");
    if (queue == nullptr) {
        return section;
    }
    const Setting* aqm = section.find("aqm");
    if (section.find("scheduler") != nullptr || section.find("leaves") != nullptr ||
        (aqm != nullptr && (aqm->shape != Setting::Shape::table || aqm->find("kind") != nullptr))) {
        queue->refuse(
            "it stands for a scheduler and a kind of aqm; remove those keys and any leaves, or this one");
    }
    const bool is_table = queue->shape == Setting::Shape::table;
    const ShortForm& kind = (is_table ? queue->get("kind", "\"cake\"") : *queue).entry_of(queue_kinds);
    if (kind.keys.empty()) {
        return section;
    }
    if (queue->children.size() > 1) {
        queue->refuse(fmt::format(
            R"(only cake has keys inside it; write queue = "{}", and beside it such keys as buffer = "100p" or aqm = {{ target = "10ms" }})",
            kind.name));
    }
    Setting spelled = keys_of(kind, section, queue->place);
    override_keys(spelled, section);
    remove_key(spelled, "queue");
    return spelled;
}

std::array<Setting, 2> down_and_up(const Setting& value) {
    std::array<Setting, 2> both{value, value};
    // The stroke in "Mbit/s" divides nothing.
    std::size_t stroke = value.scalar.find('/');
    if (stroke != std::string::npos && lowercase(value.scalar.substr(stroke + 1, 1)) == "s") {
        stroke = value.scalar.find('/', stroke + 1);
    }
    if (stroke != std::string::npos) {
        std::string& down = both[0].scalar = trim(std::string_view(value.scalar).substr(0, stroke));
        const std::string& up = both[1].scalar = trim(std::string_view(value.scalar).substr(stroke + 1));
        down += to_number(down) ? up.substr(std::min(up.find_first_not_of("0123456789."), up.size())) : "";
    }
    return both;
}

Setting direction_of(Setting section, bool is_twin) {
    if (const Setting* link = section.find("link")) {
        section = with_link_spelled_out(section, *link);
    }
    for (Setting& key : section.children) {
        if (key.key == "rate" || key.key == "buffer") {
            key = down_and_up(key)[is_twin ? 1 : 0];
        } else if (const Setting* bandwidth = key.key == "queue" ? key.find("bandwidth") : nullptr) {
            key.put(down_and_up(*bandwidth)[is_twin ? 1 : 0]);
        }
    }
    if (const Setting* given = section.find("return")) {
        const Setting own = *given;
        if (own.shape != Setting::Shape::table) {
            own.refuse(R"(it holds the other direction's keys, as in return = { rate = "5Mbps" })");
        }
        forbid(own, "link", "a link has both directions; write it beside return, not inside");
        remove_key(section, "return");
        override_hop(section, is_twin ? own : Setting{});
    }
    return section;
}

}  // namespace tracequeue
