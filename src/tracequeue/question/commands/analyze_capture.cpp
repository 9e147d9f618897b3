#include "tracequeue/question/commands/analyze_capture.hpp"

#include "tracequeue/analysis/time_scales.hpp"
#include "tracequeue/core/parallel.hpp"
#include "tracequeue/question/trace_options.hpp"
#include "tracequeue/scenario/capture_keys.hpp"
#include "tracequeue/trace/packets_from.hpp"

namespace tracequeue {
namespace {

/// The log then has the other conversations as if the filter had refused them.
std::shared_ptr<const Trace> chosen_packets(const Call& call, const Trace& trace, CaptureLog& log,
                                            const Sides& sides) {
    const Conversations& conversations = trace.conversations();
    const std::optional<Subnet> host =
        call.has("--host") ? std::optional(call.get("--host").as(Subnet::parse)) : std::nullopt;
    std::vector<std::array<bool, 2>> is_kept(conversations.size());
    for (std::uint32_t number = 0; number < conversations.size(); ++number) {
        const Conversation& one = conversations[number];
        const auto is_of_host = [&](std::size_t end) {
            return !one.is_many[end] && host->holds(one.ends[end], one.is_v6);
        };
        const bool is_chosen = number > 0 && (!host || is_of_host(0) || is_of_host(1)) &&
                               (!call.has("--service") ||
                                call.get("--service").is(service_of(log, conversations, sides, number)));
        is_kept[number] = {is_chosen, is_chosen};
        if (!is_chosen) {
            log.facts[number].kept_packets = {};
            log.facts[number].kept_bytes = {};
        }
    }
    std::shared_ptr<const Trace> chosen = packets_from(trace, is_kept, true);
    if (!chosen) {
        call.get(host ? "--host" : "--service")
            .refuse(
                "the capture has no such packets; analyze without this flag lists its hosts and services");
    }
    return chosen;
}

}  // namespace

Options party_options() {
    return {inside_option(),
            {"--host", "ADDRESS", "Analyze only the packets from or to this host or network"},
            {"--service", "NAME", "Analyze only this service, as the result names it, such as \"tcp 443\""}};
}

CaptureAnalysis analyze_capture(const Call& call, Trace trace, CaptureLog& log, AnalysisOptions options) {
    log.finish(trace);
    const std::vector<Subnet> inside = read_inside(trace_settings(call, call.all("TRACE")));
    const Sides sides = find_sides(log, trace.conversations(), inside);
    const bool is_two_way = sides.has_both_directions || !inside.empty();
    trace.note((is_two_way ? "sides: the inside is " + sides.rule
                           : "sides: all packets are taken for one direction") +
               log.describe_floods());
    const auto whole = std::make_shared<const Trace>(std::move(trace));
    const auto chosen =
        call.has("--host") || call.has("--service") ? chosen_packets(call, *whole, log, sides) : whole;
    CaptureAnalysis found{.start = whole->lead() + chosen->origin() - whole->origin()};
    options.ends_inside = is_two_way ? std::span(sides.inside_end) : options.ends_inside;
    const auto analyze_direction = [&](std::size_t way) {
        std::vector<std::array<bool, 2>> is_kept;
        is_kept.reserve(sides.inside_end.size());
        for (const std::uint8_t end : sides.inside_end) {
            is_kept.push_back({(end == 0) == (way == 1), (end == 1) == (way == 1)});
        }
        if (const auto part = is_two_way ? packets_from(*chosen, is_kept, false) : nullptr) {
            // Few bins keep a direction's estimates of H cheap beside the whole's.
            const Time coarse =
                std::max(default_bin(*part), from_ns(round_up(std::max(1.0, to_ns(part->span()) / 2048))));
            AnalysisOptions own{options.bin.value_or(coarse), options.spaces, options.windows, {}, true};
            std::erase_if(own.windows, [&](Time window) { return window >= part->span(); });
            found.directions[way] = analyze_trace(part, own);
        }
    };
    const std::array<std::function<void()>, 4> parts{
        [&] { found.whole = analyze_trace(chosen, options); }, [&] { analyze_direction(0); },
        [&] { analyze_direction(1); }, [&] { found.census = census_of(log, whole->conversations(), sides); }};
    parallel_for(parts.size(), [&](std::size_t i) { parts.at(i)(); });
    found.whole.read_as = whole->read_as();
    if (chosen != whole) {
        found.whole.warnings.insert(found.whole.warnings.begin(), whole->warnings().begin(),
                                    whole->warnings().end());
    }
    found.ends_inside.assign(options.ends_inside.begin(), options.ends_inside.end());
    return found;
}

}  // namespace tracequeue
