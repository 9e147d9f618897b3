#include "tracequeue/sweep/fingerprint.hpp"

#include <fmt/core.h>

#include "tracequeue/core/random.hpp"
#include "tracequeue/report/json/envelope.hpp"

namespace tracequeue {
namespace {

/// Without the places, so that a comment added to the file changes nothing.
void append_settings(std::string& text, const Setting& setting) {
    text +=
        fmt::format("{}:{}={}:{}(", setting.key.size(), setting.key, setting.scalar.size(), setting.scalar);
    for (const Setting& child : setting.children) {
        append_settings(text, child);
    }
    text += ')';
}

std::string fingerprint_of_packets(const Trace& trace) {
    Random hash(trace.packets());
    PageReleaser releaser(trace);
    for (std::size_t i = 0; i < trace.packets(); ++i) {
        releaser.pass();
        hash = hash.fork(static_cast<std::uint64_t>(trace.times()[i].count())).fork(trace.sizes()[i]);
    }
    return fmt::format("{:016x}", hash());
}

/// In the words of the first checkpoints, whose CoDel had a fixed default, so that their points are still
/// found.
std::string stable_description(const Scenario& scenario) {
    constexpr std::string_view learnt = R"(,"learns_mtu":true)";
    std::string text = scenario.describe().compact();
    for (std::size_t end = 0; (end = text.find(learnt)) != std::string::npos;) {
        const std::size_t number = text.rfind(':', end) + 1;
        text.replace(number, end + learnt.size() - number, "1500");
    }
    return text;
}

}  // namespace

std::string fingerprint_of(std::string_view text) {
    return fmt::format("{:016x}", Random(0).fork(text)());
}

std::string PointFingerprints::of(const Setting& settings, const Scenario& scenario) {
    std::string text = fmt::format("{} {} {}", program_version(), question_, stable_description(scenario));
    append_settings(text, settings);
    for (const Flow& flow : scenario.flows) {
        if (const std::shared_ptr<const Trace> trace = flow.traffic->trace()) {
            const auto [known, is_new] = traces_.try_emplace(trace);
            text += is_new ? known->second = fingerprint_of_packets(*trace) : known->second;
        }
    }
    return fingerprint_of(text);
}

}  // namespace tracequeue
