#include "tracequeue/scenario/hop_sections.hpp"

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

namespace tracequeue {
namespace {

struct QueueKind {
    std::string_view name;
    std::string_view keys;
};

/// With Linux's defaults. CAKE stands as its flow queues and its CoDel.
constexpr std::array<QueueKind, 6> queue_kinds{
    {{"fifo", "buffer=1000p"},
     {"codel", "buffer=1000p aqm.kind=codel"},
     {"pie", "buffer=1000p aqm.kind=pie"},
     {"fq_codel", "buffer=10240p scheduler=fq buckets=1024 aqm.kind=codel aqm.ecn=true"},
     {"fq_pie", "buffer=10240p scheduler=fq buckets=1024 aqm.kind=pie"},
     {"cake", "buffer=10240p scheduler=fq aqm.kind=codel aqm.ecn=true"}}};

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

Setting with_queue_spelled_out(const Setting& section, const Setting& queue) {
    const Setting* aqm = section.find("aqm");
    if (section.find("scheduler") != nullptr ||
        (aqm != nullptr && (aqm->shape != Setting::Shape::table || aqm->find("kind") != nullptr))) {
        queue.refuse("it stands for a scheduler and a kind of aqm; remove those keys, or this one");
    }
    Setting spelled = Setting::table_of(section.key, {}, section.place);
    for (const std::string_view assignment : split(queue.entry_of(queue_kinds).keys, ' ')) {
        apply_override(spelled, assignment, queue.place);
    }
    override_keys(spelled, section);
    remove_key(spelled, "queue");
    return spelled;
}

}  // namespace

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

Setting spelled_out(Setting section, bool is_twin) {
    for (Setting& key : section.children) {
        if (key.key == "rate" || key.key == "buffer") {
            key = down_and_up(key)[is_twin ? 1 : 0];
        }
    }
    if (const Setting* given = section.find("return")) {
        const Setting own = *given;
        if (own.shape != Setting::Shape::table) {
            own.refuse(R"(it holds the other direction's keys, as in return = { rate = "5Mbps" })");
        }
        for (const auto& [key, replaced] : {std::pair{"rate", "rate_trace"},
                                            {"rate_trace", "rate"},
                                            {"queue", "scheduler"},
                                            {"queue", "aqm"}}) {
            remove_key(section, is_twin && own.find(key) != nullptr ? replaced : "return");
        }
        remove_key(section, "return");
        override_keys(section, is_twin ? own : Setting{});
    }
    const Setting* queue = section.find("queue");
    return queue != nullptr ? with_queue_spelled_out(section, *queue) : section;
}

}  // namespace tracequeue
