#include "tracequeue/sweep/sweep.hpp"

#include <algorithm>
#include <filesystem>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/report/html/html_report.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/verdict.hpp"
#include "tracequeue/scenario/toml_settings.hpp"
#include "tracequeue/sweep/fingerprint.hpp"

namespace tracequeue {
namespace {

bool is_refused(const Json& result) {
    return result["refused"].is_text();
}

}  // namespace

Sweep::Sweep(SweepGrid grid, const Setting& settings, const ReadScenario& read, const std::string& question)
    : grid_(std::move(grid)), signature_(program_version()), results_(grid_.points()) {
    PointDataReader reader(question);
    for (std::size_t point = 0; point < grid_.points(); ++point) {
        stop_if_interrupted();
        Setting varied = settings;
        for (const std::string& assignment : grid_.assignments(point)) {
            apply_override(varied, assignment, "--sweep");
        }
        scenarios_.push_back(read(varied));
        const PointData data = reader.of(varied, scenarios_.back());
        const Json inputs = scenarios_.back().describe();
        fingerprints_.push_back(data.fingerprint());
        fingerprints_in_format_1_.push_back(fingerprint_in_format_1(data, inputs));
        signature_ = fingerprint_of(signature_ + fingerprints_.back() + inputs.compact());
    }
}

std::string Sweep::usual_path() const {
    const std::string old = Checkpoint::usual_path(fingerprint_of(join(fingerprints_in_format_1_)));
    return std::filesystem::exists(old) ? old : Checkpoint::usual_path(fingerprint_of(join(fingerprints_)));
}

/// Null if the checkpoint does not hold the point.
Json Sweep::take_saved(Checkpoint& checkpoint, std::size_t point) const {
    Json saved = checkpoint.take(fingerprints_[point]);
    const bool is_current =
        is_refused(saved) ||
        (saved.is_object() && are_the_same_inputs(saved["inputs"], scenarios_[point].describe()));
    return is_current ? saved : checkpoint.take(fingerprints_in_format_1_[point]);
}

void Sweep::resume(const std::optional<std::string>& path, Note note) {
    note_ = std::move(note);
    is_checkpoint_named_ = path.has_value();
    try {
        checkpoint_.emplace(path ? *path : usual_path());
    } catch (const std::runtime_error& error) {
        if (path) {
            throw;
        }
        note_(fmt::format("warning: this sweep cannot be resumed: {}", error.what()));
        return;
    }
    for (std::size_t point = 0; point < results_.size(); ++point) {
        keep(point, take_saved(*checkpoint_, point));
    }
    if (const std::size_t saved = results_.size() - unfinished().size(); saved > 0) {
        note_(fmt::format("resuming: {} of {} are in {}", saved, count_of(results_.size(), "point"),
                          printable(checkpoint_->path())));
    }
}

std::vector<std::size_t> Sweep::unfinished() const {
    std::vector<std::size_t> points;
    for (std::size_t point = 0; point < results_.size(); ++point) {
        if (results_[point].is_null()) {
            points.push_back(point);
        }
    }
    return points;
}

void Sweep::keep(std::size_t point, const Json& result) {
    results_.at(point) = keeps_curves_ ? result : without_curves(result);
    results_[point].move_curves_to(curves_);
}

void Sweep::record(std::size_t point, const Json& result) {
    keep(point, result);
    if (!checkpoint_ || !own_warnings_.empty()) {
        return;
    }
    try {
        checkpoint_->save(fingerprints_[point], result);
    } catch (const std::runtime_error& error) {
        // The results in memory are still good, so the work goes on.
        own_warnings_.emplace_back(error.what());
        note_(fmt::format("warning: {}", error.what()));
    }
}

void Sweep::run(Cluster& cluster, const Question& question, const Progress& progress) {
    const Stopwatch stopwatch;
    try {
        spread_points(cluster, scenarios_, unfinished(), question, progress,
                      [&](std::size_t point, const Json& result) { record(point, result); });
    } catch (const Interrupted&) {
        if (checkpoint_ && own_warnings_.empty()) {
            note_(fmt::format("{} of {} are saved; the same command resumes",
                              results_.size() - unfinished().size(), count_of(results_.size(), "point")));
        }
        throw;
    }
    elapsed_s_ = stopwatch.seconds();
    if (cluster.is_root() && std::ranges::all_of(results_, is_refused)) {
        forget();
    }
}

/// Each distinct warning once, with the first point that gave it unless all did.
Warnings Sweep::warnings() const {
    constexpr std::size_t most_listed = 10;
    Warnings texts;
    std::vector<std::vector<std::size_t>> points_of_text;
    for (std::size_t point = 0; point < results_.size(); ++point) {
        const Json& result = results_[point];
        const Json given =
            is_refused(result) ? Json::array({"no answer: " + result["refused"].text()}) : result["warnings"];
        for (const Json& warning : given.items()) {
            const auto index =
                static_cast<std::size_t>(std::ranges::find(texts, warning.text()) - texts.begin());
            if (index == texts.size()) {
                texts.push_back(warning.text());
                points_of_text.emplace_back();
            }
            points_of_text[index].push_back(point);
        }
    }
    Warnings listed;
    for (std::size_t i = 0; i < std::min(texts.size(), most_listed); ++i) {
        const std::vector<std::size_t>& points = points_of_text[i];
        const std::string others =
            points.size() > 1 ? " and " + count_of(points.size() - 1, "other point") : "";
        listed.push_back(points.size() == results_.size()
                             ? texts[i]
                             : fmt::format("at {}{}: {}", printable(join(grid_.assignments(points.front()))),
                                           others, texts[i]));
    }
    if (texts.size() > most_listed) {
        listed.push_back(fmt::format("the points have {}; --json shows them all",
                                     count_of(texts.size() - most_listed, "more warning")));
    }
    return listed;
}

Json Sweep::take_result(std::string_view command) {
    const auto answered = std::ranges::find_if_not(results_, is_refused);
    if (answered == results_.end()) {
        throw InputError(results_.front()["refused"].text());
    }
    if (!grid_.has_keys()) {
        return *answered;
    }
    const Json inputs =
        Json::object({{"scenario", scenarios_.front().name}, {"seed", scenarios_.front().seed}});
    Json json = result_envelope(command, inputs, warnings(), elapsed_s_);
    Json points = Json::array();
    for (std::size_t point = 0; point < results_.size(); ++point) {
        add_verdict(results_[point]);
        points.push(
            Json::object({{"values", grid_.values(point)}}).merge(std::exchange(results_[point], {})));
    }
    json.set("sweep", grid_.describe()).set("points", std::move(points));
    return json;
}

void Sweep::forget() {
    if (checkpoint_ && !is_checkpoint_named_) {
        checkpoint_->remove();
    }
}

}  // namespace tracequeue
