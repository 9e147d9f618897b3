#include "tracequeue/scenario/tc/tc_queue.hpp"

#include <cmath>
#include <map>

#include <fmt/core.h>

namespace tracequeue {
namespace {

std::string tc_limit(TcOptions& options, std::string_view unit = "p") {
    return toml_size(options.required("limit"), unit);
}

std::string tc_aqm(TcOptions& options, std::string_view kind, const std::string& keys) {
    return fmt::format("{{ kind = \"{}\", {}{} }}", kind, keys, options.flag("ecn") ? ", ecn = true" : "");
}

TcQueue tc_codel(TcOptions& options) {
    return {tc_limit(options), tc_aqm(options, "codel",
                                      fmt::format("target = {}, interval = {}",
                                                  toml_time(options.number("target").value_or(5000)),
                                                  toml_time(options.number("interval").value_or(100'000))))};
}

TcQueue tc_pie(TcOptions& options) {
    if (options.entry().options["ecn_prob"] == Json(10)) {
        options.ignore("ecn_prob");
    }
    // Linux counts the gains in sixteenths.
    return {tc_limit(options),
            tc_aqm(options, "pie",
                   fmt::format("target = {}, update = {}, alpha = {}, beta = {}, mean_packet = \"1514B\"",
                               toml_time(options.number("target").value_or(15'000)),
                               toml_time(options.number("tupdate").value_or(15'000)),
                               options.number("alpha").value_or(2) / 16,
                               options.number("beta").value_or(20) / 16))};
}

TcQueue tc_red(TcOptions& options) {
    options.ignore("Scell_log");
    const std::optional<double> ewma = options.number("ewma");
    if (!ewma) {
        options.note("shows its weight and its probability only to tc -d, so usual values stand for them");
    }
    const bool adapts = options.flag("adaptive");
    return {
        tc_limit(options, "B"),
        tc_aqm(options, adapts ? "ared" : "red",
               fmt::format("min = {}, max = {}, max_probability = {:.4g}, weight = {:.4g}",
                           toml_size(options.required("min"), "B"), toml_size(options.required("max"), "B"),
                           options.number("probability").value_or(0.02), std::exp2(-ewma.value_or(9))))};
}

TcQueue with_tc_flows(TcOptions& options, TcQueue queue, const std::string& buckets_key) {
    queue.quantum = toml_size(options.number("quantum").value_or(1514), "B");
    if (const std::optional<double> buckets = options.number(buckets_key)) {
        queue.buckets = fmt::format("{:.0f}", *buckets);
    }
    // Linux counts about 2 kB of memory for a packet, however small.
    if (const auto memory = options.number("memory_limit");
        memory && *memory / 2048 < options.required("limit")) {
        options.note(fmt::format(
            "has a memory_limit, which may end its buffer at about {:.0f} packets and is not modelled",
            *memory / 2048));
    }
    return queue;
}

TcQueue tc_fq_codel(TcOptions& options) {
    options.ignore("drop_batch");
    return with_tc_flows(options, tc_codel(options), "flows");
}

TcQueue tc_sfq(TcOptions& options) {
    options.note("stands as fq, which unlike it serves new flows first");
    return with_tc_flows(options, {tc_limit(options)}, "divisor");
}

TcQueue tc_fq(TcOptions& options) {
    options.note("stands as fq without its pacing of local sockets");
    options.ignore("buckets orphan_mask");
    return with_tc_flows(options, {tc_limit(options)}, "");
}

/// Its shaper is read with those of other qdiscs.
TcQueue tc_cake(TcOptions& options) {
    options.note(
        "stands as fq with codel, without its tins, its fairness among hosts and the BLUE in its AQM");
    options.ignore("diffserv flowmode nat wash raw split_gso");
    for (const auto& [key, usual] :
         {std::pair{"ack-filter", "disabled"}, {"atm", "noatm"}, {"fwmark", "0"}}) {
        options.ignore(options.entry().options[key] == Json(usual) ? key : "");
    }
    const double interval = options.number("rtt").value_or(100'000);
    return {"\"10240p\"",
            fmt::format("{{ kind = \"codel\", target = {}, interval = {}, ecn = true }}",
                        toml_time(interval / 20), toml_time(interval)),
            "\"1514B\""};
}

}  // namespace

TcQueue read_tc_queue(TcOptions& options) {
    static const std::map<std::string, TcQueue (*)(TcOptions&)> kinds{
        {"pfifo", [](TcOptions& given) { return TcQueue{tc_limit(given)}; }},
        {"bfifo", [](TcOptions& given) { return TcQueue{tc_limit(given, "B")}; }},
        {"codel", tc_codel},
        {"pie", tc_pie},
        {"red", tc_red},
        {"fq_codel", tc_fq_codel},
        {"fq_pie", [](TcOptions& given) { return with_tc_flows(given, tc_pie(given), "flows"); }},
        {"sfq", tc_sfq},
        {"fq", tc_fq},
        {"cake", tc_cake}};
    const auto known = kinds.find(options.entry().kind);
    if (known == kinds.end()) {
        options.note("is not modelled here; a FIFO queue of 1,000 packets stands for it and all below it");
        return {};
    }
    TcQueue queue = known->second(options);
    options.note_the_rest();
    return queue;
}

}  // namespace tracequeue
