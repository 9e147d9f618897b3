#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/backlog_model.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/tcp_warnings.hpp"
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

QueueSize parse_limited_buffer(std::string_view text) {
    const QueueSize size = parse_queue_size(text);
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
    call.read("--buffer", buffer, parse_limited_buffer);
    if (buffer.unit == QueueSize::Unit::packets && call.all("TRACE").size() > 1) {
        call.get("--buffer")
            .refuse("two traces have no one size of packet; give the buffer in bytes, such as 64kB");
    }
    TraceStore store;
    store.report_to(listener.lasting_progress());
    std::vector<std::shared_ptr<const Trace>> traces;
    std::vector<std::string> names;
    Json described = Json::array();
    for (const Setting& path : call.all("TRACE")) {
        traces.push_back(store.load(trace_settings(call, path.text())));
        names.push_back(traces.back()->name());
        described.push(traces.back()->describe());
    }
    if (!buffer.is_unlimited()) {
        const double unit = buffer.unit == QueueSize::Unit::packets ? traces.front()->mean_packet() : 1;
        question.buffer_bytes = std::round(static_cast<double>(buffer.amount) * unit);
    }
    const Stopwatch stopwatch;
    Dimensioning answer = traces.size() == 1 ? dimension(traces[0], question)
                                             : admissible_region(traces[0], traces[1], question);
    if (buffer.unit == QueueSize::Unit::packets) {
        answer.warnings.push_back(
            fmt::format("the buffer was taken as {}, with packets of the trace's mean size; for another, "
                        "give it in bytes",
                        format_bytes(answer.buffer_bytes)));
    }
    for (const std::shared_ptr<const Trace>& trace : traces) {
        warn_of_open_loop_formula(*trace, answer.warnings);
    }
    return {result_envelope("dimension", Json::object({{"traces", described}}), answer.warnings,
                            stopwatch.seconds())
                .merge(to_json(answer)),
            to_table(answer, names)};
}

}  // namespace

Command dimension_command() {
    return {"dimension",
            "The least rate, the least buffer, the most copies or the overflow probability",
            {"dimension lan.pcap --copies 25 --buffer 64kB --probability 1e-4",
             "dimension office.pcap --tcp closed-loop --buffer 100p --completion 300ms",
             "dimension lan.pcap video.pcap --rate 100Mbps --buffer 64kB --probability 1e-4"},
            joined({{{"TRACE", "", "A trace, or two for the region of copies that fit together; - is stdin",
                      Option::Use::required_repeated},
                     {"--copies", "N", "Independent copies of the trace. Give three of these four"},
                     {"--rate", "RATE", "The link's rate, such as 100Mbps"},
                     {"--buffer", "SIZE", "The backlog that counts as overflow, such as 64kB"},
                     {"--probability", "P", "The share of time with a larger backlog, such as 1e-4"},
                     threads_option()},
                    search_options(),
                    trace_options()}),
            ask_dimension};
}

}  // namespace tracequeue
