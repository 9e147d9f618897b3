#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/backlog_model.hpp"
#include "tracequeue/application/capture/divided_capture.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/as_captured.hpp"
#include "tracequeue/question/commands/dimension_search.hpp"
#include "tracequeue/question/trace_options.hpp"
#include "tracequeue/report/dimension_report.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/scenario/trace_store.hpp"

namespace tracequeue {
namespace {

double parse_overflow_probability(std::string_view text) {
    const double probability = to_share(text).value_or(0);
    if (probability < BacklogModel::least_probability || probability >= 1) {
        throw ValueError(fmt::format("{} is not a probability from {} to below 1; write it like 1e-3 or 0.1%",
                                     quote(text), BacklogModel::least_probability));
    }
    return probability;
}

QueueSize parse_limited_buffer(std::string_view text, std::optional<BitRate> rate) {
    const QueueSize size = rate ? parse_buffer(text, *rate) : parse_queue_size(text);
    if (size.is_unlimited()) {
        throw ValueError("an unlimited buffer never overflows; give a size, such as 64kB");
    }
    return size;
}

void refuse_other_questions(const Call& call) {
    const std::vector<std::string> flags{"--copies", "--rate", "--buffer", "--probability"};
    const auto given = std::ranges::count_if(flags, [&](const std::string& flag) { return call.has(flag); });
    const std::size_t traces = call.all("TRACE").size();
    if (traces > 2) {
        throw InputError("dimension takes one trace, or two for their admissible region");
    }
    if (traces == 2 && (given != 3 || call.has("--copies"))) {
        throw InputError("for two traces the copies are the answer; give --rate, --buffer and --probability");
    }
    if (given != 3) {
        throw InputError(
            fmt::format("give three of {}, and the fourth is the answer{}", join(flags),
                        given == 2 && !call.has("--copies") ? "; for the trace alone add --copies 1" : ""));
    }
}

/// The one or two traces that go one way.
struct OneWay {
    std::vector<std::shared_ptr<const Trace>> traces;
    bool reacts = false;
};

/// Down, and up if every trace has both.
std::vector<OneWay> directions_of_traces(const Call& call, Listener& listener) {
    TraceStore store;
    store.record_no_connections();
    store.report_to(listener.progress());
    std::vector<OneWay> ways(2);
    for (const Setting& path : call.all("TRACE")) {
        const Setting flow = trace_settings(call, path.text());
        const std::shared_ptr<const DividedCapture> capture = store.divide(flow);
        if (!capture) {
            ways.front().traces.push_back(store.load(flow));
        }
        for (std::size_t way = 0; capture && way < capture->directions.size(); ++way) {
            ways[way].traces.push_back(capture->directions[way].whole);
            ways[way].reacts =
                ways[way].reacts || capture->directions[way].reacting_share() > least_reacting_share;
        }
    }
    ways.resize(ways[1].traces.size() == ways[0].traces.size() ? 2 : 1);
    return ways;
}

Dimensioning dimension_one_way(const OneWay& way, Sizing question, QueueSize buffer) {
    const auto& traces = way.traces;
    if (!buffer.is_unlimited()) {
        question.buffer_bytes = std::round(buffer.in_bytes(traces.front()->mean_packet()));
    }
    Dimensioning answer = traces.size() == 1 ? dimension(traces[0], question)
                                             : admissible_region(traces[0], traces[1], question);
    if (buffer.unit == QueueSize::Unit::packets) {
        answer.warnings.push_back(
            fmt::format("the buffer was taken as {}, with packets of the trace's mean size; for another, "
                        "give it in bytes",
                        format_bytes(answer.buffer_bytes)));
    }
    return answer;
}

/// How much an answer asks of the link.
double demand_of(const Dimensioning& answer) {
    return std::array{-static_cast<double>(answer.copies), answer.rate.bits_per_second(), answer.buffer_bytes,
                      answer.probability}[static_cast<std::size_t>(answer.solved_for)];
}

Answer ask_dimension(const Call& call, Listener& listener) {
    if (std::ranges::any_of(search_options(), [&](const Option& option) { return call.has(option.name); })) {
        return dimension_by_search(call, listener);
    }
    refuse_other_questions(call);
    Sizing question;
    if (call.has("--copies")) {
        question.copies = call.get("--copies").integer(1, Sizing::most_copies);
    }
    call.read("--rate", question.rate, parse_bit_rate);
    call.read("--probability", question.probability, parse_overflow_probability);
    QueueSize buffer;
    call.read("--buffer", buffer,
              [&](std::string_view text) { return parse_limited_buffer(text, question.rate); });
    if (buffer.unit == QueueSize::Unit::packets && call.all("TRACE").size() > 1) {
        call.get("--buffer")
            .refuse("two traces have no one size of packet; give the buffer in bytes, such as 64kB");
    }
    const std::vector<OneWay> ways = directions_of_traces(call, listener);
    const Stopwatch stopwatch;
    std::vector<Dimensioning> answers;
    Json both = Json::array();
    for (const OneWay& way : ways) {
        answers.push_back(dimension_one_way(way, question, buffer));
        both.push(
            Json::object({{"name", answers.size() == 1 ? "down" : "up"}}).merge(to_json(answers.back())));
    }
    const auto worse =
        static_cast<std::size_t>(std::ranges::max_element(answers, {}, demand_of) - answers.begin());
    const Dimensioning& answer = answers[worse];
    const auto harm = noticed_harm(answer.probability,
                                   answer.backlog.level_exceeded_with(0.01) / answer.rate.bytes_per_second());
    if (harm && ways[worse].reacts) {
        refuse_as_captured(ways[worse].traces.front()->name(), "the formula", *harm,
                           "give a target for a search, such as --loss 0.1% or --completion 300ms");
    }
    std::vector<std::string> names;
    Json described = Json::array();
    for (const std::shared_ptr<const Trace>& trace : ways[worse].traces) {
        names.push_back(trace->name());
        described.push(trace->describe());
    }
    Json result = result_envelope("dimension", Json::object({{"traces", described}}), answer.warnings,
                                  stopwatch.seconds())
                      .merge(to_json(answer));
    return {ways.size() > 1 ? result.set("direction", both[worse]["name"]).set("directions", both) : result,
            to_table(answer, names)};
}

}  // namespace

Command dimension_command() {
    return {"dimension",
            "The least rate, the least buffer, the most copies or the overflow probability",
            {"dimension lan.pcap --copies 25 --buffer 64kB --probability 1e-4",
             "dimension office.pcap --buffer 100p --completion 300ms",
             "dimension lan.pcap video.pcap --rate 100Mbps --buffer 64kB --probability 1e-4"},
            joined({{{"TRACE", "", "A trace, or two for the region of copies that fit together; - is stdin",
                      Option::Use::required_repeated},
                     {"--copies", "N", "Independent copies of the trace. Give three of these four"},
                     {"--rate", "RATE", "The link's rate, such as 100Mbps"},
                     {"--buffer", "SIZE", "The backlog that counts as overflow, such as 64kB"},
                     {"--probability", "P", "The share of time with a larger backlog, such as 1e-4"},
                     threads_option()},
                    search_options(),
                    capture_options(),
                    trace_options()}),
            ask_dimension};
}

}  // namespace tracequeue
