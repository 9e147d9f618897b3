#include "tracequeue/core/text.hpp"
#include "tracequeue/scenario/tc/tc_output.hpp"

namespace tracequeue {
namespace {

using TcWords = std::span<const std::string_view>;

bool is_tc_number(std::string_view word) {
    return word.find_first_of("-0123456789") == 0 && !word.starts_with("--");
}

bool is_tc_value(std::string_view key, std::string_view word) {
    return (is_tc_number(word) && !is_listed(word, "1-h 1-k")) || is_listed(key, "linklayer bandwidth");
}

/// CAKE shows a choice as one word.
constexpr std::array<std::pair<const char*, std::string_view>, 4> cake_choices{
    {{"diffserv", "besteffort precedence diffserv3 diffserv4 diffserv8"},
     {"flowmode", "flowblind srchost dsthost hosts flows dual-srchost dual-dsthost triple-isolate"},
     {"ack-filter", "no-ack-filter ack-filter ack-filter-aggressive"},
     {"atm", "noatm atm ptm"}}};

void set_tc_flag(std::string_view kind, std::string_view word, Json& options) {
    for (const auto& [key, words] : cake_choices) {
        if (kind == "cake" && is_listed(word, words)) {
            options.set(key, word);
            return;
        }
    }
    options.set(std::string(word), true);
}

/// netem gives the further values of an option no names.
std::string name_of_further_value(const std::string& key, std::size_t position) {
    return key == "delay" ? position == 1 ? "jitter" : "jitter_correlation" : key + "_correlation";
}

}  // namespace

bool continues_tc_line(std::string_view line, std::string_view word) {
    constexpr std::string_view options =
        "parent refcnt leaf limit flows quantum target interval memory_limit ecn drop_batch ce_threshold "
        "bandwidth nat nonat wash "
        "nowash ingress split-gso no-split-gso rtt raw overhead mpu memlimit fwmark rate ceil burst cburst "
        "lat peakrate minburst mtu "
        "linklayer level prio r2q default direct_packets_stat direct_qlen ver delay loss gemodel state "
        "duplicate reorder corrupt gap "
        "packetoverhead cellsize celloverhead p r 1-h 1-k p13 p31 p32 p23 p14 min max adaptive harddrop ewma "
        "probability Scell_log "
        "tupdate alpha beta bands priomap tsize";
    const std::string_view last = trim(line).substr(trim(line).rfind(' ') + 1);
    const bool lacks_value =
        is_listed(last, options) &&
        !is_listed(last, "ecn nat nonat wash nowash split-gso no-split-gso raw adaptive");
    return is_listed(word, options) || (lacks_value && is_tc_value(last, word)) ||
           std::ranges::any_of(cake_choices,
                               [&](const auto& choice) { return is_listed(word, choice.second); });
}

Json tc_options_of_text(std::string_view kind, TcWords words) {
    Json options = Json::object();
    for (std::size_t i = 0; i < words.size();) {
        const std::string key(words[i++]);
        const std::size_t first = i;
        for (; i < words.size() && is_tc_value(i == first ? key : "", words[i]); ++i) {
            if (i == first) {
                options.set(key, words[i]);
            } else if (kind == "netem" && key != "slot") {
                options.set(name_of_further_value(key, i - first), words[i]);
            }
        }
        if (i == first && !key.starts_with("--")) {
            set_tc_flag(kind, key, options);
        }
    }
    return options;
}

Json flat_netem_options(const Json& options) {
    Json flat = Json::object();
    for (const auto& [key, value] : options.members()) {
        if (!value.is_object() || key == "slot") {
            flat.set(key, value);
            continue;
        }
        for (const auto& [name, inner] : value.members()) {
            const bool is_time = key == "delay" && name != "correlation" && inner.is_number();
            flat.set(
                name == "correlation" ? name_of_further_value(key == "loss-random" ? "loss" : key, 2) : name,
                is_time ? Json(1e6 * inner.number()) : inner);
        }
    }
    return flat;
}

}  // namespace tracequeue
