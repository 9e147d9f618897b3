#include "tracequeue/report/census_report.hpp"

#include <cmath>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/analysis_report.hpp"
#include "tracequeue/report/table/text_table.hpp"
#include "tracequeue/report/verdict_figures.hpp"
#include "tracequeue/trace/senders.hpp"

namespace tracequeue {
namespace {

constexpr std::array<const char*, 2> way_names{"down", "up"};

Json entries_json(const std::vector<Census::Entry>& entries, const std::string& label,
                  const std::string& detail) {
    Json list = Json::array();
    for (const Census::Entry& entry : entries) {
        Json json = Json::object({{label, entry.label}});
        if (!detail.empty()) {
            json.set(detail, entry.detail.empty() ? Json() : Json(entry.detail));
        }
        json.set("packets", entry.packets[0] + entry.packets[1])
            .set("bytes", entry.bytes[0] + entry.bytes[1]);
        for (const std::size_t way : {0U, 1U}) {
            json.set(way_names[way],
                     Json::object({{"packets", entry.packets[way]}, {"bytes", entry.bytes[way]}}));
        }
        list.push(entry.summed > 0 ? json.set("summed", entry.summed) : json);
    }
    return list;
}

/// Who sent a burst, and who received it.
Json parties_of(const CaptureAnalysis& found, const Burst& burst) {
    const Trace& trace = *found.whole.trace;
    std::map<std::pair<std::uint32_t, std::uint32_t>, std::uint64_t> by_end;
    PageReleaser releaser(trace);
    for (std::size_t index = burst.first; index <= burst.last; ++index) {
        releaser.pass();
        const ConversationTag tag = trace.tags()[index];
        if (found.ends_inside.empty() ||
            (found.ends_inside[tag.conversation] == tag.sender) == burst.goes_up) {
            by_end[{std::uint32_t{tag.conversation}, std::uint32_t{tag.sender}}] += trace.sizes()[index];
        }
    }
    Senders senders;
    Senders receivers;
    for (const auto& [end, bytes] : by_end) {
        const Conversation& conversation = trace.conversations()[end.first];
        senders.add(end.first == 0 ? "not IP" : address_of(conversation, end.second), bytes);
        receivers.add(end.first == 0 ? "not IP" : address_of(conversation, 1 - end.second), bytes);
    }
    return Json::object({{"senders", senders.describe()}, {"receivers", receivers.describe()}});
}

Json burst_json(const CaptureAnalysis& found, const Burst& burst) {
    const Trace& trace = *found.whole.trace;
    const Time start = trace.times()[burst.first];
    const double seconds = to_seconds(trace.times()[burst.last] - start);
    Json json = Json::object(
        {{"start_s",
          to_seconds(start + (trace.is_capture() || !trace.tags().empty() ? found.start : trace.lead()))},
         {"duration_s", seconds},
         {"bytes", burst.bytes},
         {"rate_bps", bits_per_byte * static_cast<double>(burst.bytes - trace.sizes()[burst.last]) / seconds},
         {"backlog_bytes", std::round(burst.backlog_bytes)}});
    if (!found.ends_inside.empty()) {
        json.set("direction", way_names[burst.goes_up ? 1 : 0]);
    }
    return trace.tags().empty()
               ? json
               : json.set("time", clock_text(trace.origin() + start)).merge(parties_of(found, burst));
}

Json direction_json(const CaptureAnalysis& found, std::size_t way) {
    const std::optional<Analysis>& own = found.directions[way];
    const std::uint64_t bytes = own ? own->trace->bytes() : 0;
    Json json = Json::object(
        {{"name", way_names[way]},
         {"packets", own ? own->trace->packets() : 0},
         {"bytes", bytes},
         {"mean_rate_bps", bits_per_byte * static_cast<double>(bytes) / to_seconds(found.whole.duration)}});
    if (own) {
        json.set("start_s", to_seconds(found.start + own->trace->origin() - found.whole.trace->origin()));
        for (const auto& [key, value] : to_json(*own).members()) {
            if (key != "trace") {
                json.set(key, value);
            }
        }
    }
    return json;
}

std::string entries_table(const Json& list, const std::string& heading, std::string_view label,
                          std::string_view detail) {
    constexpr std::size_t most_rows = 10;
    TextTable table({heading, "", "packets", "down", "up"}, 2);
    for (std::size_t row = 0; row < std::min(list.size(), most_rows); ++row) {
        const Json entry = list[row];
        table.add({entry[label].text(), entry[detail].is_text() ? entry[detail].text() : "",
                   format_count(entry["packets"].count()), format_bytes(entry["down"]["bytes"].number()),
                   format_bytes(entry["up"]["bytes"].number())});
    }
    return list.size() > 0 ? table.text() + "\n" : "";
}

}  // namespace

Json to_json(const CaptureAnalysis& found) {
    Json fields = Json::object();
    if (!found.ends_inside.empty()) {
        fields.set("directions", Json::array({direction_json(found, 0), direction_json(found, 1)}));
    }
    if (!found.census.hosts.empty()) {
        fields.set("hosts", entries_json(found.census.hosts, "address", "name"))
            .set("services", entries_json(found.census.services, "name", ""))
            .set("conversations", entries_json(found.census.conversations, "name", "service"));
    }
    Json bursts = Json::array();
    for (const Burst& burst : found.whole.bursts) {
        bursts.push(burst_json(found, burst));
    }
    return found.whole.packets ? fields.set("bursts", bursts) : fields;
}

std::string senders_text(const Json& moment, std::string_view key) {
    const std::vector<Json> senders = moment[key].items();
    double all = 0;
    for (const Json& sender : senders) {
        all += sender["bytes"].number();
    }
    // Enough of them to have sent two thirds.
    std::vector<std::string> named;
    double sent = 0;
    for (; named.size() < std::min<std::size_t>(senders.size(), 3) && 3 * sent < 2 * all;
         named.push_back(senders[named.size()]["address"].text())) {
        sent += senders[named.size()]["bytes"].number();
    }
    if (3 * sent < 2 * all) {
        named.emplace_back("others");
    }
    return named.size() < 2 ? join(named) : join({named.begin(), named.end() - 1}) + " and " + named.back();
}

std::string moment_text(const Json& moment) {
    // Cut to milliseconds as the clock is.
    const std::string since_start =
        fmt::format("{:.3f} s", std::floor(1e3 * moment["start_s"].number() + 1e-6) / 1e3);
    return moment["time"].is_text()
               ? fmt::format("{} UTC ({} in)", moment["time"].text().substr(11, 12), since_start)
               : since_start;
}

std::string census_tables(const Json& fields) {
    constexpr std::size_t most_rows = 5;
    TextTable directions({"direction", "packets", "bytes", "mean rate", "Hurst"});
    for (const Json& way : fields["directions"].items()) {
        const Json h = way["hurst"]["wavelet"]["h"];
        directions.add({way["name"].text(), format_count(way["packets"].count()),
                        format_bytes(way["bytes"].number()), figure_cell(way["mean_rate_bps"], format_rate),
                        h.is_number() ? fmt::format("{:.2f}", h.number()) : "-"});
    }
    TextTable bursts({"burst at", "", "from", "lasts", "bytes", "rate"}, 3);
    for (std::size_t row = 0; row < std::min(fields["bursts"].size(), most_rows); ++row) {
        const Json burst = fields["bursts"][row];
        bursts.add({moment_text(burst), burst["direction"].is_text() ? burst["direction"].text() : "",
                    senders_text(burst), format_seconds(burst["duration_s"].number()),
                    format_bytes(burst["bytes"].number()), figure_cell(burst["rate_bps"], format_rate)});
    }
    return (fields["directions"].is_null() ? "" : directions.text() + "\n") +
           entries_table(fields["hosts"], "host", "address", "name") +
           entries_table(fields["services"], "service", "name", "") +
           entries_table(fields["conversations"], "conversation", "name", "service") +
           (fields["bursts"].size() > 0 ? bursts.text() + "\n" : "");
}

}  // namespace tracequeue
