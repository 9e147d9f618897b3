#pragma once

#include <optional>
#include <vector>

#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/reading.hpp"
#include "tracequeue/trace/series.hpp"

namespace tracequeue {

/// How far apart the rows of a series are. A step far longer than the others holds a gap: time that was not
/// measured.
struct RowSteps {
    Time usual{};
    Time longest{};  ///< Without a gap.
    bool is_regular = false;

    /// There must be a step.
    explicit RowSteps(std::vector<Time> steps);

    /// The part of a step that its row covers.
    [[nodiscard]] Time measured(Time step) const { return step > longest ? usual : step; }
};

/// Counts gaps that were taken out of a series.
void report_gaps(std::size_t gaps, Time length, Reading& reading);

/// Collects the volumes of a file that gives times and no packets, and lays them on bins of one length.
class Bins {
public:
    /// Bytes in the step that starts at the time; bytes a second in that step; or bytes so far.
    enum class Meaning { volume, rate, counter };

    struct Sample {
        Time time;
        double value;
    };

    /// Intervals that overlap add up.
    void add(Time start, Time end, double bytes);

    /// Rows in any order that give only a time. Throws a ValueError if they show no step, or share a time.
    void add_samples(std::vector<Sample> samples, Meaning meaning, const ReadOptions& options,
                     Reading& reading);

    /// Adds those of a further file, without the rows that an earlier one has too. Throws a ValueError if
    /// other rows share time.
    void join(Bins other, const ReadOptions& options, Reading& reading);

    /// In place of the commonest length of the intervals.
    void set_step(Time step) { step_ = step; }

    [[nodiscard]] bool empty() const { return intervals_.empty(); }

    /// Its `values`, `bin`, `origin` and `gaps`. Every byte is kept. Throws a ValueError if the bins are too
    /// many.
    [[nodiscard]] Series to_series(std::size_t most_bins, Reading& reading);

private:
    struct Interval {
        Time start;
        Time end;
        double bytes;
    };

    void add_counts(const std::vector<Sample>& samples, Time usual_step, Reading& reading);
    std::vector<std::pair<Time, Time>> close_gaps(Time step);

    std::vector<Interval> intervals_;
    std::optional<Time> step_;
};

}  // namespace tracequeue
