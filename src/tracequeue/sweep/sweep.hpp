#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "tracequeue/core/spool.hpp"
#include "tracequeue/sweep/checkpoint.hpp"
#include "tracequeue/sweep/grid.hpp"
#include "tracequeue/sweep/spread.hpp"

namespace tracequeue {

/// One question asked of many variations of a scenario.
class Sweep {
public:
    using ReadScenario = std::function<Scenario(const Setting&)>;
    using Note = std::function<void(const std::string&)>;

    /// Reads every point, so that a wrong value shows before any work. `question` is a text that differs
    /// whenever the answers would: the command and its flags.
    Sweep(SweepGrid grid, const Setting& settings, const ReadScenario& read, const std::string& question);

    /// Differs between two processes unless they would give the same answers.
    [[nodiscard]] const std::string& signature() const { return signature_; }

    /// Curves are nearly all of a point, and wait in a spool. After this call only the checkpoint gets them.
    void leave_out_curves() { keeps_curves_ = false; }

    /// Takes the points that the file holds, and saves the others there as they finish. Without a
    /// path it uses a file in the user's state folder. Only the root does this.
    void resume(const std::optional<std::string>& path, Note note);

    /// Every process of the cluster calls this.
    void run(Cluster& cluster, const Question& question, const Progress& progress);

    /// On the root: all points, or without keys the plain result. Throws an InputError if all were refused.
    /// It hands the points over, so call it once.
    Json take_result(std::string_view command);

    /// Deletes a checkpoint that nobody named. Call it once the result is safe.
    void forget();

private:
    [[nodiscard]] std::vector<std::size_t> unfinished() const;
    [[nodiscard]] std::string usual_path() const;
    Json take_saved(Checkpoint& checkpoint, std::size_t point) const;
    [[nodiscard]] Warnings warnings() const;
    void keep(std::size_t point, const Json& result);
    void record(std::size_t point, const Json& result);

    SweepGrid grid_;
    std::vector<Scenario> scenarios_;
    std::vector<std::string> fingerprints_;
    std::vector<std::string> fingerprints_in_format_1_;
    std::string signature_;
    std::vector<Json> results_;
    std::shared_ptr<ByteSpool> curves_ = std::make_shared<ByteSpool>();
    std::optional<Checkpoint> checkpoint_;
    bool is_checkpoint_named_ = false;
    bool keeps_curves_ = true;
    Note note_;
    Warnings own_warnings_;
    double elapsed_s_ = 0;
};

}  // namespace tracequeue
