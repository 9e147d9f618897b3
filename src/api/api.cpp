#include "tracequeue/api.hpp"

#include <algorithm>
#include <filesystem>

#include <fmt/core.h>

#include "contents.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/question/scenario_input.hpp"
#include "tracequeue/report/html/html_report.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/json/field_path.hpp"
#include "tracequeue/scenario/toml_settings.hpp"

namespace tracequeue {

struct __attribute__((visibility("hidden"))) Experiment::Description : ScenarioInput {
    Description(const std::string& name, const Setting& settings, const std::filesystem::path& folder)
        : ScenarioInput(name, settings, folder) {
        // A copy may be given flow queues.
        keep_conversations();
    }
};

namespace {

Call call_with_engines(std::shared_ptr<const ScenarioInput> scenario,
                       const std::vector<std::string>& engines) {
    Call call{{}, std::move(scenario)};
    for (const std::string& engine : engines) {
        call.values["--engine"].push_back(Setting::of("", engine, "engine"));
    }
    return call;
}

template <typename Read>
auto read_field(const Json& result, const std::string& path, Read read) {
    const Json field = field_at(result, path);
    if (field.is_null()) {
        throw BadInput(
            fmt::format("the result has no field {}; json() shows those that it has", quote(path)));
    }
    try {
        return read(field);
    } catch (const ValueError& error) {
        throw BadInput(fmt::format("{}: {}", quote(path), error.what()));
    }
}

}  // namespace

std::string v1::version() {
    return std::string(program_version());
}

bool Findings::has(const std::string& path) const {
    return !field_at(contents_->result, path).is_null();
}

double Findings::number(const std::string& path) const {
    return read_field(contents_->result, path, [](const Json& field) { return field.number(); });
}

std::string Findings::text(const std::string& path) const {
    return read_field(contents_->result, path, [](const Json& field) { return field.text(); });
}

std::vector<std::pair<double, double>> Findings::curve(const std::string& path) const {
    return read_field(contents_->result, path, [](const Json& field) {
        if (!field.is_array()) {
            throw ValueError("it is not a list of pairs");
        }
        std::vector<std::pair<double, double>> points;
        for (const Json& point : field.items()) {
            points.emplace_back(point[0UL].number(), point[1].number());
        }
        return points;
    });
}

std::vector<std::string> Findings::warnings() const {
    std::vector<std::string> texts;
    std::ranges::transform(contents_->result["warnings"].items(), std::back_inserter(texts), &Json::text);
    return texts;
}

std::vector<std::string> Findings::failures() const {
    return contents_->failures;
}

std::string Findings::json() const {
    return contents_->result.pretty();
}

std::string Findings::html() const {
    return html_report(contents_->result);
}

Experiment::Experiment(std::shared_ptr<const Description> description)
    : description_(std::move(description)) {}

Experiment Experiment::from_file(const std::string& path) {
    return with_public_errors([&] {
        const std::unique_ptr<ByteStream> stream = open_file(path);
        return Experiment(std::make_shared<const Description>(stream->name(), read_toml(*stream),
                                                              std::filesystem::path(path).parent_path()));
    });
}

Experiment Experiment::from_toml(const std::string& text, const std::string& folder) {
    return with_public_errors([&] {
        return Experiment(
            std::make_shared<const Description>("scenario", parse_toml(text, "scenario"), folder));
    });
}

Experiment& Experiment::set(const std::string& key, const std::string& value) {
    auto changed = std::make_shared<Description>(*description_);
    with_public_errors([&] { apply_override(changed->settings(), fmt::format("{}={}", key, value)); });
    description_ = std::move(changed);
    return *this;
}

Findings Experiment::simulate(const std::string& engine) const {
    return answer_call("simulate", call_with_engines(description_, {engine}));
}

Findings Experiment::solve() const {
    return answer_call("solve", {{}, description_});
}

Findings Experiment::compare(const std::vector<std::string>& engines) const {
    return answer_call("compare", call_with_engines(description_, engines));
}

Findings v1::analyze_file(const std::string& path) {
    return ask("analyze", {path});
}

}  // namespace tracequeue
