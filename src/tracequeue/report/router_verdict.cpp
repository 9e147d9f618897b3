#include "tracequeue/report/router_verdict.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

/// Each count above zero, in its pattern.
std::vector<std::string> counted_clauses(
    const Json& counts, std::initializer_list<std::pair<const char*, const char*>> patterns) {
    std::vector<std::string> clauses;
    for (const auto& [key, pattern] : patterns) {
        if (counts[key].count() > 0) {
            clauses.push_back(fmt::format(fmt::runtime(pattern), count_of(counts[key].count(), "packet")));
        }
    }
    return clauses;
}

std::string crossing_sentences(const Json& direction) {
    const std::uint64_t dropped = direction["dropped"].count();
    const std::string offered = count_of(direction["offered"].count(), "packet");
    const std::vector<std::string> changes =
        counted_clauses(direction, {{"reordered", "reorders {}"},
                                    {"duplicates", "duplicates {}"},
                                    {"marked", "marks {} with ECN"},
                                    {"dscp_changed", "changes the DSCP of {}"},
                                    {"ecn_cleared", "clears the ECN bits of {}"}});
    return fmt::format(
        "From {}, the router delays packets by {} on average and {} at most, and loses {}.\n{}",
        direction["name"] == "forward" ? "the first capture to the second"
                                       : "the second capture to the first",
        format_seconds(direction["delay"]["mean_s"].number()),
        format_seconds(direction["delay"]["max_s"].number()),
        dropped > 0 ? fmt::format("{} of {} ({})", format_count(dropped), offered,
                                  format_percent(direction["loss_probability"].number()))
                    : "none of " + offered,
        changes.empty() ? "" : "  It " + join(changes) + ".\n");
}

/// Only where hosts fare differently.
std::string worst_receiver_sentence(const Json& result) {
    constexpr std::uint64_t enough_packets = 100;
    std::vector<Json> hosts = result["hosts"].items();
    std::erase_if(hosts, [](const Json& host) {
        return host["down"].is_null() || host["down"]["delivered"].count() < enough_packets ||
               host["address"] == "others";
    });
    if (hosts.size() < 2) {
        return "";
    }
    const auto delay_of = [](const Json& host) { return host["down"]["delay"]["mean_s"].number(); };
    const auto [best, worst] = std::ranges::minmax(hosts, {}, delay_of);
    return delay_of(worst) <= 1.5 * delay_of(best)
               ? ""
               : fmt::format("Packets to {} take longest, {} on average, where those to {} take {}.\n",
                             worst["address"].text(), format_seconds(delay_of(worst)), best["address"].text(),
                             format_seconds(delay_of(best)));
}

std::string captures_sentences(const Json& result) {
    std::string text;
    if (const Json clocks = result["clocks"]; clocks["kind"] == "separate") {
        const double offset = clocks["offset_s"].number();
        text = fmt::format(
            "The second capture's clock is {} {} and drifts by {:.1f} ppm. That is taken out{}.\n",
            format_seconds(std::abs(offset)), offset < 0 ? "behind" : "ahead", clocks["skew_ppm"].number(),
            result["directions"].size() > 1 ? "" : ", so delays count from the fastest packet");
    }
    const std::vector<std::string> left_out =
        counted_clauses(result["left_out"], {{"outside_common_time", "{} from when only one capture ran"},
                                             {"not_routed", "{} between hosts that only one capture has"},
                                             {"not_ip", "{} without IP"},
                                             {"missed_by_in", "{} that the first capture missed"},
                                             {"missed_by_out", "{} that the second capture missed"}});
    return left_out.empty() ? text : text + "Not counted: " + join(left_out) + ".\n";
}

std::string discipline_words(const Json& found) {
    const Json queue = found["queue"];
    if (queue == "priority") {
        std::vector<std::string> classes;
        for (const Json& one : found["classes"].items()) {
            const std::string list = one["dscp"].compact();
            classes.push_back(list.substr(1, list.size() - 2));
        }
        return "serves DSCP " + join(classes, " before ");
    }
    if (queue == "unknown") {
        return found["aqm"] == Json(true) ? "has an AQM" : "shares the link among classes";
    }
    return queue == "fifo" ? "serves packets in the order they come"
                           : "gives each flow a queue of its own, like " + queue.text();
}

std::string found_sentences(const Json& found) {
    std::string text = fmt::format(
        "The router sends {}{}, and {}.\n", format_rate(found["rate_bps"].number()),
        found["burst_bytes"].is_number() ? " after a burst of " + format_bytes(found["burst_bytes"].number())
                                         : "",
        discipline_words(found));
    if (found["overhead_bytes"].is_number() &&
        (found["overhead_bytes"].number() != 0 || found["atm"].flag())) {
        text += fmt::format("It counts {:+.0f} bytes for each frame{}.\n", found["overhead_bytes"].number(),
                            found["atm"].flag() ? ", in ATM cells" : "");
    }
    if (found["buffer_packets"].is_number() || found["buffer_bytes"].is_number()) {
        text += fmt::format(
            "{} holds {}.\n", found["queue"] == "priority" ? "The buffer that loses most" : "Its buffer",
            found["buffer_bytes"].is_number() ? format_bytes(found["buffer_bytes"].number())
                                              : count_of(found["buffer_packets"].count(), "packet"));
    }
    return found["aqm"] == Json(true) ? text + "It drops or marks packets before its buffer is full.\n"
                                      : text;
}

}  // namespace

std::string measure_verdict(const Json& result) {
    std::string text;
    for (const Json& direction : result["directions"].items()) {
        text += crossing_sentences(direction);
    }
    return text + worst_receiver_sentence(result) + captures_sentences(result);
}

std::string identify_verdict(const Json& result) {
    const Json found = result["found"];
    std::string text =
        result["direction"] == "return"
            ? "Packets wait longer from the second capture to the first, so this is about that direction.\n"
            : "";
    if (const Json fit = result["fit"]; fit.is_object()) {
        text +=
            found_sentences(found) +
            fmt::format(
                "On {} that the fit did not use, which waited {} on average, it is off by {}{}.\n",
                count_of(fit["packets"].count(), "packet"), format_seconds(fit["mean_wait_s"].number()),
                format_seconds(fit["mean_error_s"].number()),
                fit["wrong_fates"].is_number()
                    ? fmt::format(
                          ", and wrong about the loss of {}",
                          fit["wrong_fates"].count() > 0 ? format_count(fit["wrong_fates"].count()) : "none")
                    : "");
    }
    if (found["random_loss"].is_number()) {
        text += fmt::format(
            "{} of the packets are lost even while no queue stands, as to a policer or a bad line.\n",
            format_percent(found["random_loss"].number()));
    }
    for (const Json& open : result["not_shown"].items()) {
        text += "The traffic does not show " + open.text() + ".\n";
    }
    return text;
}

}  // namespace tracequeue
