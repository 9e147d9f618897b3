#include "tracequeue/sweep/fingerprint.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/random.hpp"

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

}  // namespace

std::string fingerprint_of(std::string_view text) {
    return fmt::format("{:016x}", Random(0).fork(text)());
}

std::string PointData::fingerprint() const {
    constexpr int format = 2;
    return fingerprint_of(Json::array({format, question, settings, packets}).compact());
}

PointData PointDataReader::of(const Setting& settings, const Scenario& scenario) {
    PointData point{question_, "", ""};
    append_settings(point.settings, settings);
    for (const Flow& flow : scenario.flows) {
        if (const std::shared_ptr<const Trace> trace = flow.traffic->trace()) {
            const auto [known, is_new] = traces_.try_emplace(trace);
            point.packets += is_new ? known->second = fmt::format("{:016x}", trace->hash()) : known->second;
        }
    }
    return point;
}

bool are_the_same_inputs(const Json& saved, const Json& today) {
    if (saved.is_array()) {
        return std::ranges::equal(saved.items(), today.items(), are_the_same_inputs);
    }
    const auto is_kept = [&](const Json::Member& member) {
        return member.first == "read_as" || are_the_same_inputs(member.second, today[member.first]);
    };
    return saved.is_object() ? std::ranges::all_of(saved.members(), is_kept)
                             : saved.compact() == today.compact();
}

}  // namespace tracequeue
