#include "tracequeue/report/measured.hpp"

#include <fmt/core.h>

#include "tracequeue/report/envelope.hpp"
#include "tracequeue/trace/byte_stream.hpp"

namespace tracequeue {
namespace {

Distribution measured_seconds(const Json& json) {
    Tail tail;
    for (const Json& point : json["ccdf"].items()) {
        tail.points.push_back({point[0].number(), point[1].number()});
    }
    Distribution distribution = Distribution::of(std::move(tail));
    distribution.mean = {json["mean_s"].number()};
    if (json["samples"].is_number()) {
        distribution.samples = json["samples"].number();
    }
    return distribution;
}

FlowResult measured_flow(const Json& json) {
    FlowResult flow{json["name"].text(), false, json["offered"].count(), json["delivered"].count(),
                    json["dropped"].count()};
    flow.loss_probability = {
        flow.offered > 0 ? static_cast<double>(flow.dropped) / static_cast<double>(flow.offered) : 0};
    flow.throughput_pps = json["throughput_pps"].is_number() ? json["throughput_pps"].number() : 0;
    flow.throughput_bps = json["throughput_bps"].is_number() ? json["throughput_bps"].number() : 0;
    flow.wait = measured_seconds(json["wait"]);
    flow.delay = measured_seconds(json["delay"]);
    return flow;
}

}  // namespace

Result read_measured(const std::string& path) {
    constexpr std::size_t largest_result = std::size_t{1} << 28U;
    const std::unique_ptr<ByteStream> stream = open_file(path);
    const std::string remedy = "give the file that `tracequeue sink --json` wrote";
    std::size_t length = std::size_t{1} << 16U;
    while (length < largest_result && stream->peek(length).size() == length) {
        length *= 2;
    }
    const Json json = Json::parse(stream->peek(length), stream->name());
    if (!json.is_object() || !json["flows"].is_array() || !json["format"].is_number()) {
        throw InputError(stream->name(), "this is no result with flows; " + remedy);
    }
    if (json["format"].number() > result_format) {
        throw InputError(stream->name(),
                         fmt::format("its format is {}, newer than this program's; upgrade tracequeue",
                                     json["format"].number()));
    }
    Result result;
    result.engine = "measured";
    for (const Json& flow : json["flows"].items()) {
        try {
            result.flows.push_back(measured_flow(flow));
        } catch (const ValueError& error) {
            throw InputError(stream->name(),
                             fmt::format("flow {}: {}; {}", result.flows.size() + 1, error.what(), remedy));
        }
    }
    return result;
}

}  // namespace tracequeue
