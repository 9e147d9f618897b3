#include "tracequeue/scenario/tc/tc_queue.hpp"

#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

/// Each is empty, and so leaves its key out, unless the option is above zero.
std::string tc_time(TcOptions& options, const std::string& key) {
    return options.number(key) > 0 ? toml_time(options.required(key)) : "";
}

std::string tc_size(TcOptions& options, const std::string& key) {
    return options.number(key) > 0 ? toml_size(options.required(key)) : "";
}

std::string tc_number(TcOptions& options, const std::string& key) {
    return options.number(key) > 0 ? toml_number(options.required(key)) : "";
}

std::string tc_flag(TcOptions& options, const std::string& key) {
    return options.flag(key) ? "true" : "";
}

TomlKeys tc_buffer(TcOptions& options, std::string_view unit = "p") {
    return {{"buffer", toml_size(options.required("limit"), unit)}};
}

TomlKeys tc_codel(TcOptions& options) {
    const TomlKeys aqm{{"kind", R"("codel")"},
                       {"target", tc_time(options, "target")},
                       {"interval", tc_time(options, "interval")},
                       {"mtu", R"("1514B")"},
                       {"arithmetic", R"("linux")"},
                       {"ecn", tc_flag(options, "ecn")}};
    return tc_buffer(options).set("aqm", aqm.table());
}

TomlKeys tc_pie(TcOptions& options) {
    if (options.number("ecn_prob").value_or(10) != 10) {
        options.note("has an ecn_prob, which is not modelled; it marks up to a probability of 10%");
    }
    // Linux counts the gains in sixteenths.
    const TomlKeys aqm{{"kind", R"("pie")"},
                       {"target", tc_time(options, "target")},
                       {"update", tc_time(options, "tupdate")},
                       {"alpha", toml_number(options.number("alpha").value_or(2) / 16)},
                       {"beta", toml_number(options.number("beta").value_or(20) / 16)},
                       {"mean_packet", R"("1514B")"},
                       {"ecn", tc_flag(options, "ecn")}};
    return tc_buffer(options).set("aqm", aqm.table());
}

/// RED learns that it is idle when it is asked for a packet that it lacks, and HTB never asks then.
TomlKeys tc_red(TcOptions& options, bool learns_of_idle) {
    const std::optional<double> ewma = options.number("ewma");
    if (!ewma) {
        options.note("shows its weight and its probability only to tc -d, so usual values stand for them");
    }
    const bool adapts = options.flag("adaptive");
    const double idle_decay = std::exp2(std::clamp(options.number("Scell_log").value_or(15), 0.0, 31.0));
    const TomlKeys aqm{{"kind", toml_text(adapts ? "ared" : "red")},
                       {"min", toml_size(options.required("min"))},
                       {"max", toml_size(options.required("max"))},
                       {"max_probability", toml_number(options.number("probability").value_or(0.02))},
                       {"weight", toml_number(std::exp2(-ewma.value_or(9)))},
                       {"gentle", adapts ? "false" : ""},
                       {"spare_short_queue", "false"},
                       {"idle_decay", learns_of_idle ? toml_time(idle_decay) : R"("none")"},
                       {"hard_drop", tc_flag(options, "harddrop")},
                       {"ecn", tc_flag(options, "ecn")}};
    return tc_buffer(options, "B").set("aqm", aqm.table());
}

TomlKeys tc_flows(TcOptions& options, const std::string& buckets_key) {
    return {{"scheduler", R"("fq")"},
            {"quantum", tc_size(options, "quantum")},
            {"buckets", tc_number(options, buckets_key)},
            {"drop_batch", tc_number(options, "drop_batch")},
            {"memory_limit", tc_size(options, "memory_limit")}};
}

/// As a number, or with a correlation or more as a table.
std::string tc_chance(TcOptions& options, const std::string& key, TomlKeys table = {},
                      const TomlKeys& more = {}) {
    const std::string probability = tc_number(options, key);
    table.set("probability", probability)
        .set("correlation", tc_number(options, key + "_correlation"))
        .merge(more);
    return probability.empty() || table.has_only("kind probability") ? probability : table.table();
}

std::string tc_loss(TcOptions& options) {
    options.ignore("loss gemodel state");
    if (options.number("p")) {
        return TomlKeys{{"kind", R"("gilbert-elliott")"},
                        {"p", toml_number(options.required("p"))},
                        {"r", toml_number(options.required("r"))},
                        {"bad_loss", toml_number(options.required("1-h"))},
                        {"good_loss", toml_number(options.required("1-k"))}}
            .table();
    }
    if (options.number("p13")) {
        TomlKeys states{{"kind", R"("state")"}};
        for (const char* key : {"p13", "p31", "p32", "p23", "p14"}) {
            states.set(key, tc_number(options, key));
        }
        return states.table();
    }
    return tc_chance(options, "loss", {{"kind", R"("random")"}});
}

}  // namespace

std::optional<TomlKeys> read_tc_queue(TcOptions& options, std::string_view parent_kind) {
    const std::string& kind = options.entry().kind;
    if (kind == "pfifo" || kind == "bfifo") {
        return tc_buffer(options, kind == "pfifo" ? "p" : "B");
    }
    if (kind == "pfifo_head_drop") {
        return tc_buffer(options).set("scheduler", R"("fq")").set("buckets", "1");
    }
    if (kind == "red") {
        return tc_red(options, parent_kind != "htb");
    }
    if (is_listed(kind, "codel pie fq_codel fq_pie")) {
        TomlKeys keys = kind.ends_with("pie") ? tc_pie(options) : tc_codel(options);
        return kind.starts_with("fq") ? keys.merge(tc_flows(options, "flows")) : keys;
    }
    if (kind == "sfq" || kind == "fq") {
        options.note(kind == "sfq" ? "stands as fq, which unlike it serves new flows first"
                                   : "stands as fq without its pacing of local sockets");
        options.ignore("buckets orphan_mask flows perturb");
        return tc_buffer(options).merge(tc_flows(options, "divisor"));
    }
    return std::nullopt;
}

TomlKeys read_tc_cake(TcOptions& options) {
    // These concern addresses behind NAT, marks after the queue, and offloaded segments, which are cut
    // anyway.
    options.ignore("nat nonat wash nowash split_gso split-gso no-split-gso");
    TomlKeys queue{{"kind", R"("cake")"}};
    for (const auto& [option, key] :
         {std::pair{"diffserv", "diffserv"}, {"flowmode", "flowmode"}, {"ack-filter", "ack_filter"}}) {
        const std::string word = options.word(option);
        queue.set(key, word.empty() || is_listed(word, "disabled no-ack-filter") ? "" : toml_text(word));
    }
    return queue.set("rtt", tc_time(options, "rtt")).set("memlimit", tc_size(options, "memlimit"));
}

TomlKeys read_tc_netem(TcOptions& options) {
    // Linux takes a jitter from the low bits of its random number, which a correlation does not reach.
    options.ignore("seed jitter_correlation");
    const double gap = options.number("gap").value_or(0);
    TomlKeys keys{{"limit", toml_size(options.required("limit"), "p")},
                  {"delay", tc_time(options, "delay")},
                  {"loss", tc_loss(options)},
                  {"duplicate", tc_chance(options, "duplicate")},
                  {"corrupt", tc_chance(options, "corrupt")},
                  {"reorder", tc_chance(options, "reorder", {}, {{"gap", gap > 1 ? toml_number(gap) : ""}})}};
    if (const std::string spread = tc_time(options, "jitter"); !spread.empty()) {
        options.note(
            "may have a distribution, which tc does not show, so its jitter is uniform; if it has one, add "
            "it to jitter");
        const bool clips = options.number("jitter") > options.number("delay").value_or(0);
        keys.set("jitter", TomlKeys{{"spread", spread},
                                    {"keep_order", options.number("rate") > 0 ? "" : "false"},
                                    {"clip", clips ? "true" : ""}}
                               .table());
    }
    return keys;
}

TomlKeys read_tc_framing(TcOptions& options) {
    const TcEntry& entry = options.entry();
    options.ignore(options.flag("stab") ? "mtu tsize" : "");
    options.ignore("mpu_ceil");
    double overhead = options.number(entry.kind == "netem" ? "packetoverhead" : "overhead").value_or(0);
    // Unless it is raw, CAKE counts from the IP header, and a trace's sizes hold Ethernet's 14 bytes.
    overhead -= entry.kind == "cake" && !options.flag("raw") && options.number("overhead") ? 14 : 0;
    std::string cells = options.word("linklayer") == "atm" ? "atm" : options.word("atm");
    if (entry.options["cellsize"] == Json(48) || entry.options["cellsize"] == Json("48")) {
        options.ignore("cellsize");
        cells = options.number("celloverhead") == 5 ? "atm" : "";
        if (cells.empty()) {
            options.note("has cells that are not ATM's, which are not modelled");
        }
    }
    return {{"overhead", overhead != 0 ? toml_size(overhead) : ""},
            {"mpu", tc_size(options, entry.options["mpu_rate"].is_null() ? "mpu" : "mpu_rate")},
            {"framing", cells == "atm" || cells == "ptm" ? toml_text(cells) : ""}};
}

}  // namespace tracequeue
