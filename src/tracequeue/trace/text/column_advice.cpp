#include "tracequeue/trace/text/column_advice.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/text/column_evidence.hpp"
#include "tracequeue/trace/text/column_names.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t most_columns = 12;

/// The columns that could play each part.
struct Candidates {
    std::vector<std::size_t> times;
    std::vector<std::size_t> gaps;
    std::vector<std::size_t> sizes;

    explicit Candidates(const TextSample& sample) {
        std::vector<std::size_t> named_sizes;
        for (std::size_t column = 0; column < std::min(sample.kinds.size(), 4 * most_columns); ++column) {
            const std::string_view heading = sample.heading(column);
            if (size_rank(heading) + traffic_rank(heading) > 0 || sample.size_unit_in(column)) {
                named_sizes.push_back(column);
            } else if (sample.kinds[column] != CellKind::other && !sample.leads_a_time(column) &&
                       (time_rank(heading) > 0 || !names_something_else(heading))) {
                consider(column, ColumnEvidence(sample, column), time_rank(heading) > 0);
            }
        }
        sizes = named_sizes.empty() ? sizes : named_sizes;
    }

private:
    void consider(std::size_t column, const ColumnEvidence& values, bool is_named_a_time) {
        constexpr double smallest_packet = 20;
        const bool rises =
            values.may_be_times() && values.varies() && (values.is_telling() || values.share_falling(1) == 0);
        if (rises && (is_named_a_time || !values.counts_rows())) {
            times.push_back(column);
        } else if (!values.is_whole() && values.least() >= 0) {
            gaps.push_back(column);
        }
        if (!is_named_a_time && values.is_whole() && !values.why_not_sizes() &&
            values.most() >= smallest_packet && !(rises && values.is_telling())) {
            sizes.push_back(column);
        }
    }
};

std::vector<std::string> readings_that_fit(const TextSample& sample, const ReadOptions& options) {
    constexpr std::size_t most_readings = 6;
    const Candidates candidates(sample);
    const bool by_gaps = candidates.times.empty();
    std::vector<std::string> readings;
    for (const std::size_t size : candidates.sizes) {
        const std::pair<std::string, std::string> sizes{"size_column", std::to_string(size + 1)};
        for (const std::size_t time : by_gaps ? candidates.gaps : candidates.times) {
            std::vector<std::pair<std::string, std::string>> keys{{"time_column", std::to_string(time + 1)},
                                                                  sizes};
            if (by_gaps) {
                keys.emplace_back("gaps", "true");
            }
            if (time != size) {
                readings.push_back(options.spell_all(keys));
            }
        }
        if (by_gaps) {
            readings.push_back(options.spell_all({{"series", "true"}, {"bin", "40ms"}, sizes}) +
                               " (with the true time from row to row)");
        }
    }
    readings.resize(std::min(readings.size(), most_readings));
    return readings;
}

}  // namespace

void refuse_columns(const TextSample& sample, const std::string& cause, const std::string& remedy) {
    std::vector<std::string> shown;
    for (std::size_t i = 0;
         i < std::min(std::max(sample.rows[0].cells.size(), sample.kinds.size()), most_columns); ++i) {
        std::vector<std::string> values;
        for (const std::string_view cell : sample.column(i)) {
            values.push_back(printable(cell.substr(0, 30)));
        }
        values.resize(std::min<std::size_t>(values.size(), 3));
        shown.push_back(fmt::format("{}{} ({})", i + 1,
                                    sample.heading(i).empty() ? "" : " " + quote(sample.heading(i)),
                                    join(values, " ")));
    }
    throw ValueError(fmt::format("{}: the columns are {}; {}", cause, join(shown), remedy));
}

bool has_a_time_column(const TextSample& sample) {
    return !Candidates(sample).times.empty();
}

std::string advice_on_columns(const TextSample& sample, const ReadOptions& options) {
    const std::vector<std::string> readings = readings_that_fit(sample, options);
    return fmt::format("add {} and {} (or {}), and {} unless the times are seconds{}{}",
                       options.spell("time_column", "N"), options.spell("size_column", "N"),
                       options.spell("size", "1500B"), options.spell("time_unit"),
                       readings.empty() ? "" : ". What fits these rows: ", join(readings, "; or "));
}

}  // namespace tracequeue
