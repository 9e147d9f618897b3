#include "tracequeue/report/dimension_report.hpp"

#include <array>

#include <fmt/core.h>

#include "tracequeue/analysis/backlog/backlog_model.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/table/text_table.hpp"

namespace tracequeue {
namespace {

std::string overflow_chance(double probability) {
    return probability < BacklogModel::least_probability
               ? fmt::format("below {}", BacklogModel::least_probability)
               : fmt::format("{:.3g}", probability);
}

std::string region_table(const Dimensioning& answer, const std::vector<std::string>& names) {
    TextTable table({"copies of " + names.front(), "most of " + names.back()}, 0);
    for (const auto& [first, second] : answer.region) {
        table.add({format_count(first), format_count(second)});
    }
    return table.text();
}

}  // namespace

Json to_json(const Dimensioning& answer) {
    constexpr std::array unknowns{"copies", "rate_bps", "buffer_bytes", "probability"};
    Json result = Json::object({{"solved_for", unknowns.at(static_cast<std::size_t>(answer.solved_for))},
                                {"copies", answer.copies},
                                {"rate_bps", answer.rate.bps()},
                                {"buffer_bytes", answer.buffer_bytes},
                                {"probability", answer.probability},
                                {"achieved_probability", answer.achieved_probability},
                                {"utilization", answer.load},
                                {"rests_on_few_windows", answer.rests_on_few_windows}});
    result.set("tilted", answer.check ? Json::object({{"probability", answer.check->probability},
                                                      {"standard_error", answer.check->standard_error},
                                                      {"corrected_the_answer", answer.is_corrected}})
                                      : Json());
    if (!answer.region.empty()) {
        Json region = Json::array();
        for (const auto& [first, second] : answer.region) {
            region.push(Json::array({first, second}));
        }
        result.set("region", region);
    }
    return result.set("ccdf", to_json(answer.backlog));
}

std::string to_table(const Dimensioning& answer, const std::vector<std::string>& names) {
    if (!answer.region.empty()) {
        return region_table(answer, names);
    }
    using Unknown = Dimensioning::Unknown;
    const auto mark = [&](Unknown figure, const char* words) {
        return answer.solved_for == figure ? words : "";
    };
    TextTable table({"trace", names.front()}, 3);
    table.add({"copies", format_count(answer.copies) + mark(Unknown::copies, "  <- the most that fit")});
    table.add({"rate", format_rate(answer.rate.bits_per_second()) +
                           mark(Unknown::rate, "  <- the least that will do")});
    table.add(
        {"buffer", format_bytes(answer.buffer_bytes) + mark(Unknown::buffer, "  <- the least that will do")});
    table.add({"probability", overflow_chance(answer.probability) +
                                  mark(Unknown::probability, "  <- of a backlog above the buffer")});
    if (answer.copies > 0) {
        table.add(
            {answer.check ? "  by formula" : "  achieved", overflow_chance(answer.achieved_probability)});
    }
    if (const std::optional<TiltedChance>& check = answer.check) {
        const bool is_known = check->probability >= BacklogModel::least_probability;
        table.add({"  by sampling",
                   overflow_chance(check->probability) +
                       (is_known ? fmt::format(" ±{:.0f}%", 200 * check->standard_error / check->probability)
                                 : "") +
                       (answer.is_corrected ? "  <- the formula was too hopeful, so the answer follows this"
                                            : "")});
    }
    table.add({"load", fmt::format("{:.3g}", answer.load)});
    table.add(
        {"full buffer", format_seconds(answer.buffer_bytes / answer.rate.bytes_per_second()) + " of wait"});
    return table.text();
}

}  // namespace tracequeue
