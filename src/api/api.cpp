#include "tracequeue/api.hpp"

#include <algorithm>
#include <filesystem>
#include <mutex>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/comparison.hpp"
#include "tracequeue/markov/solve.hpp"
#include "tracequeue/report/analysis_report.hpp"
#include "tracequeue/report/comparison_output.hpp"
#include "tracequeue/report/html/html_report.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/report/markov_report.hpp"
#include "tracequeue/scenario/read_scenario.hpp"
#include "tracequeue/scenario/toml_settings.hpp"
#include "tracequeue/trace/read_trace.hpp"

namespace tracequeue {

struct [[gnu::visibility("hidden")]] Findings::Contents {
    Json result;
};

struct [[gnu::visibility("hidden")]] Experiment::Description {
    struct Traces {
        explicit Traces(std::filesystem::path folder) : store(std::move(folder)) {}

        std::mutex mutex;
        TraceStore store;
    };

    std::string name;
    Setting settings;
    std::shared_ptr<Traces> traces;

    static Experiment of(ByteStream & toml, const std::filesystem::path& folder) {
        return Experiment(std::make_shared<const Description>(
            Description{toml.name(), read_toml(toml), std::make_shared<Traces>(folder)}));
    }

    [[nodiscard]] Scenario read() const {
        const std::scoped_lock lock(traces->mutex);
        return read_scenario(name, settings, traces->store);
    }
};

namespace {

/// The library's own error type is not public.
template <typename Work>
auto with_public_errors(Work work) {
    try {
        return work();
    } catch (const InputError& error) {
        throw BadInput(error.what());
    }
}

template <typename Work>
Findings findings_of(Work work) {
    return Findings(std::make_shared<const Findings::Contents>(Findings::Contents{with_public_errors(work)}));
}

class TextStream final : public ByteStream {
public:
    explicit TextStream(std::string_view text) : ByteStream("scenario"), rest_(text) {}

private:
    std::size_t read_some(std::span<char> buffer) override {
        const std::size_t count = rest_.copy(buffer.data(), buffer.size());
        rest_.remove_prefix(count);
        return count;
    }

    std::string_view rest_;
};

/// Null if there is none. Names may hold dots, so every part whose name begins the path is tried.
Json field_at(const Json& value, std::string_view path) {
    std::vector<Json::Member> parts = value.members();
    for (std::size_t i = 0; value.is_array() && i < value.size(); ++i) {
        const Json name = value[i]["name"].is_text() ? value[i]["name"] : value[i]["engine"];
        if (name.is_text()) {
            parts.emplace(parts.begin(), name.text(), value[i]);
        }
        parts.emplace_back(std::to_string(i), value[i]);
    }
    for (const auto& [name, part] : parts) {
        if (path == name) {
            return part;
        }
        if (path.starts_with(name + ".")) {
            if (Json found = field_at(part, path.substr(name.size() + 1)); !found.is_null()) {
                return found;
            }
        }
    }
    return {};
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

std::vector<Engine> engines_and(const Engine& another) {
    std::vector<Engine> all(engines().begin(), engines().end());
    all.push_back(another);
    return all;
}

Setting engine_named(const std::string& name) {
    return {{}, "engine", Setting::Shape::scalar, name, {}};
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

std::string Findings::json() const {
    return contents_->result.pretty();
}

std::string Findings::html() const {
    return html_report(contents_->result);
}

Experiment::Experiment(std::shared_ptr<const Description> description)
    : description_(std::move(description)) {}

Experiment Experiment::from_file(const std::string& path) {
    return with_public_errors(
        [&] { return Description::of(*open_file(path), std::filesystem::path(path).parent_path()); });
}

Experiment Experiment::from_toml(const std::string& text, const std::string& folder) {
    TextStream stream(text);
    return with_public_errors([&] { return Description::of(stream, folder); });
}

Experiment& Experiment::set(const std::string& key, const std::string& value) {
    auto changed = std::make_shared<Description>(*description_);
    with_public_errors([&] { apply_override(changed->settings, fmt::format("{}={}", key, value)); });
    description_ = std::move(changed);
    return *this;
}

Findings Experiment::simulate(const std::string& engine) const {
    return findings_of([&] {
        const Scenario scenario = description_->read();
        const Engine chosen = engine_named(engine).entry_of(engines_and(auto_engine()));
        return to_json(run_engine(chosen, scenario), "simulate", scenario.describe());
    });
}

Findings Experiment::solve() const {
    return findings_of([&] {
        const Scenario scenario = description_->read();
        return to_json(solve_scenario(scenario, {}), "solve", scenario.describe());
    });
}

Findings Experiment::compare(const std::vector<std::string>& engines) const {
    return findings_of([&] {
        const std::vector<Engine> all = engines_and(solve_engine());
        ComparisonPlan plan{engines.empty() ? all : std::vector<Engine>{}, !engines.empty()};
        for (const std::string& name : engines) {
            plan.engines.push_back(engine_named(name).entry_of(all));
        }
        const Scenario scenario = description_->read();
        return to_json(tracequeue::compare(scenario, plan), scenario.describe());
    });
}

Findings v1::analyze_file(const std::string& path) {
    return findings_of([&] {
        const Stopwatch stopwatch;
        const Analysis analysis = analyze_trace(std::make_shared<const Trace>(read_trace(path, {})), {});
        const Json fits = analysis.packets ? describe_fits(*analysis.trace) : Json();
        return result_envelope("analyze", Json::object({{"trace", analysis.name}}), analysis.warnings,
                               stopwatch.seconds())
            .merge(to_json(analysis))
            .set("fits", fits);
    });
}

}  // namespace tracequeue
