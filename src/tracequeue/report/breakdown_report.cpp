#include "tracequeue/report/breakdown_report.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/census_report.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/report/table/result_table.hpp"
#include "tracequeue/report/table/text_table.hpp"
#include "tracequeue/result/experience.hpp"

namespace tracequeue {
namespace {

/// Its distributions have no curves, which would make up most of a result.
Json directions_json(const PartyResult& party, bool is_medium) {
    Json json = Json::object({{"bytes", party.bytes()}});
    for (const std::size_t way : {0U, 1U}) {
        const PartyResult::Direction& own = party.down_and_up[way];
        const std::uint64_t dropped = own.packets.drops.total();
        Json figures = Json::object({{"offered", own.packets.delivered + dropped},
                                     {"delivered", own.packets.delivered},
                                     {"dropped", dropped},
                                     {"loss_probability", own.packets.loss_probability.value},
                                     {"bytes", own.bytes},
                                     {"wait", figures_of(own.packets.wait, "s")},
                                     {"delay", figures_of(own.delay, "s")}});
        if (is_medium) {
            figures.set("jitter", figures_of(own.jitter, "s"))
                .set("captured_rate_bps", party.medium.captured_bps[way]);
        }
        if (own.voice) {
            figures.merge(Json::object({{"mos", own.voice->mos},
                                        {"jitter_buffer_s", own.voice->jitter_buffer_s},
                                        {"late_probability", own.voice->late_probability},
                                        {"one_way_delay_s", own.voice->one_way_s}}));
        }
        json.set(way == 0 ? "down" : "up",
                 own.sustained ? figures.set("sustained_share", own.sustained) : figures);
    }
    return json;
}

Json parties_json(const std::vector<PartyResult>& parties, bool are_hosts) {
    const auto if_any = [](const Distribution& times) {
        return times.samples > 0 ? figures_of(times, "s") : Json();
    };
    Json list = Json::array();
    for (const PartyResult& party : parties) {
        Json json = are_hosts ? Json::object({{"address", party.label},
                                              {"name", party.name.empty() ? Json() : Json(party.name)}})
                              : Json::object({{"name", party.label}});
        list.push(json.merge(directions_json(party, false))
                      .set("completion", if_any(party.completion))
                      .set("captured", Json::object({{"completion", if_any(party.captured_completion)}})));
    }
    return list;
}

/// A video call is in both lists, and has no score.
Json media_json(const std::vector<PartyResult>& media, bool are_calls) {
    Json list = Json::array();
    for (const PartyResult& party : media) {
        const Medium& medium = party.medium;
        Json json = Json::object({{"host", medium.host}, {"peer", medium.peer}, {"service", medium.service}});
        if (are_calls && medium.is_call) {
            json.set("codec", medium.is_voice ? Json(codec_of(medium.rtp_type).name) : Json())
                .set("mos", party.mos());
        } else if (!are_calls && party.sustained()) {
            json.set("sustained_share", party.sustained());
        } else {
            continue;
        }
        list.push(json.merge(directions_json(party, true)));
    }
    return list;
}

Json experience_json(const Experience& one) {
    constexpr std::array names{"pages", "downloads", "uploads", "transfers", "calls", "streams"};
    const std::string figure = one.kind == Experience::Kind::calls     ? "mos"
                               : one.kind == Experience::Kind::streams ? "sustained_share"
                                                                       : "mean_s";
    return Json::object({{"name", names[static_cast<std::size_t>(one.kind)]},
                         {"count", one.count},
                         {"unfinished", one.unfinished},
                         {figure, one.value},
                         {"captured", Json::object({{figure, one.captured}})},
                         {"slowdown", one.slowdown()},
                         {"is_enough", one.is_enough()}});
}

constexpr std::size_t most_party_rows = 10;

std::string parties_table(const std::vector<PartyResult>& parties, const std::string& heading) {
    TextTable table({heading, "bytes", "transfers", "take", "took", "wait down", "loss", "wait up", "loss"});
    for (const PartyResult& party : std::span(parties).first(std::min(parties.size(), most_party_rows))) {
        std::vector<std::string> cells{
            party.label + (party.name.empty() ? "" : " " + party.name),
            format_bytes(static_cast<double>(party.bytes())),
            format_count(static_cast<std::uint64_t>(party.completion.samples.value_or(0))),
            mean_cell(party.completion, format_seconds),
            mean_cell(party.captured_completion, format_seconds)};
        for (const PartyResult::Direction& way : party.down_and_up) {
            cells.push_back(mean_cell(way.packets.wait, format_seconds));
            cells.push_back(way.has_packets() ? format_percent(way.packets.loss_probability.value) : "-");
        }
        table.add(cells);
    }
    return table.paragraph();
}

std::string media_table(const std::vector<PartyResult>& media) {
    TextTable table({"call or stream", "", "rate", "mean delay", "jitter", "loss", "MOS", "sustained"}, 2);
    for (const PartyResult& party : std::span(media).first(std::min(media.size(), most_party_rows))) {
        for (const std::size_t way : {0U, 1U}) {
            if (const PartyResult::Direction& own = party.down_and_up[way]; own.has_packets()) {
                table.add({party.medium.host + " with " + party.medium.peer, way == 0 ? "down" : "up",
                           format_rate(party.medium.captured_bps[way]), mean_cell(own.delay, format_seconds),
                           mean_cell(own.jitter, format_seconds),
                           format_percent(own.packets.loss_probability.value),
                           own.voice ? fmt::format("{:.2f}", own.voice->mos) : "-",
                           own.sustained ? format_percent(*own.sustained) : "-"});
            }
        }
    }
    return media.empty() ? "" : "\n" + table.text();
}

std::string episodes_table(const Json& episodes) {
    constexpr std::size_t most_rows = 5;
    TextTable table({"episode at", "hop", "filled by", "hurts most", "lasts", "longest wait", "dropped"}, 4);
    for (std::size_t row = 0; row < std::min(episodes.size(), most_rows); ++row) {
        const Json one = episodes[row];
        table.add({moment_text(one), one["hop"].text(), senders_text(one), one["hurt"][0UL]["address"].text(),
                   format_seconds(one["duration_s"].number()), format_seconds(one["max_wait_s"].number()),
                   format_count(one["dropped"].count())});
    }
    return table.paragraph();
}

}  // namespace

Json breakdown_json(const Result& result, std::uint32_t replications) {
    const Breakdown& parties = result.breakdown;
    if (parties.hosts.empty()) {
        return {};
    }
    Json experience = Json::array();
    for (const Experience& one : experience_of(result, replications)) {
        experience.push(experience_json(one));
    }
    Json pages = Json::object({{"count", parties.pages}});
    if (parties.pages > 0) {
        pages.set("load_time", to_json(parties.page_load, "s"))
            .set("captured", Json::object({{"load_time", to_json(parties.captured_page_load, "s")}}));
    }
    Json json = Json::object({{"experience", experience},
                              {"hosts", parties_json(parties.hosts, true)},
                              {"services", parties_json(parties.services, false)},
                              {"pages", pages},
                              {"calls", media_json(parties.media, true)},
                              {"streams", media_json(parties.media, false)}});
    return result.episodes.is_null()
               ? json
               : json.set("episodes", result.episodes).set("over_time", result.over_time);
}

std::string breakdown_tables(const Result& result) {
    const Breakdown& parties = result.breakdown;
    return parties_table(parties.hosts, "host") + parties_table(parties.services, "service") +
           media_table(parties.media) + episodes_table(result.episodes);
}

}  // namespace tracequeue
