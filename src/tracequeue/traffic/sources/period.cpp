#include "tracequeue/traffic/sources/period.hpp"

#include <array>

#include <fmt/core.h>

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {

constexpr std::array<std::string_view, 3> period_names{"exponential", "pareto", "constant"};

Json Period::describe() const {
    Json json = Json::object({{"kind", period_names[static_cast<std::size_t>(kind)]}, {"mean_s", mean_s}});
    return kind == Kind::pareto ? json.set("shape", shape).set("min_s", minimum_s()) : json;
}

double read_shape(const Setting& table) {
    const Setting& shape = table.get("shape", "1.5");
    if (shape.number() <= 1) {
        shape.refuse(
            fmt::format("{} must be above 1, because a Pareto distribution has no mean otherwise; "
                        "from 1 to 2 it has a mean and a heavy tail",
                        quote(shape.text())));
    }
    return shape.number();
}

double read_period_length(const Setting& setting) {
    const double seconds = to_seconds(setting.as(parse_time));
    if (seconds < 1 / SourceContext::most_changes_per_s) {
        setting.refuse(fmt::format("{} must be at least 10ns", quote(setting.text())));
    }
    return seconds;
}

Period read_period(const Setting& setting) {
    if (setting.shape != Setting::Shape::table) {
        return {Period::Kind::constant, read_period_length(setting)};
    }
    const auto kind = static_cast<Period::Kind>(
        setting.get("kind", "\"exponential\"").choice({period_names.begin(), period_names.end()}));
    if (kind != Period::Kind::pareto) {
        setting.allow_keys({"kind", "mean"});
        return {kind, read_period_length(setting.get("mean", "\"10ms\""))};
    }
    setting.allow_keys({"kind", "mean", "min", "shape"});
    const double shape = read_shape(setting);
    if (const Setting* min = setting.find("min")) {
        forbid(setting, "mean", "give either the mean or the min, since the shape fixes the other");
        return {kind, read_period_length(*min) * shape / (shape - 1), shape};
    }
    return {kind, read_period_length(setting.get("mean", "\"10ms\"")), shape};
}

}  // namespace tracequeue
