#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/queue/capacity/read_rate_trace.hpp"
#include "tracequeue/trace/text/cells.hpp"
#include "tracequeue/trace/text/decimal.hpp"

// Each line has a time and the rate from then on, or with `bin` only a rate. The last rate lasts as long as
// the one before it.

namespace tracequeue {
namespace {

std::optional<double> bps_of_unit(std::string_view unit) {
    try {
        return parse_bit_rate("1" + std::string(unit)).bits_per_second();
    } catch (const ValueError&) {
        return std::nullopt;
    }
}

/// The unit that ends a column's name, as in "rate_mbps" or "Rate (Mbit/s)".
std::string_view unit_in_name(std::string_view name) {
    name = name.substr(0, name.find_last_not_of(")] ") + 1);
    return name.substr(name.find_last_of("_([ ") + 1);
}

class SeriesReader {
public:
    SeriesReader(const RateLines& text, const Setting& keys) : text_(text), keys_(keys) {
        const std::string& first = text.lines.front().text;
        const std::size_t mark = first.find_first_of(";,\t");
        separator_ = first.find(';') != std::string::npos ? ';'
                     : mark != std::string::npos          ? first[mark]
                                                          : blanks;
        const Cells cells = cells_of(text.lines.front());
        if (std::ranges::none_of(
                cells, [](std::string_view cell) { return cell.find_first_of("-.0123456789") == 0; })) {
            names_ = cells;
        }
        if (text.lines.size() == first_row()) {
            text.refuse(text.lines.front(),
                        "no line has a rate; write a time and a rate on each, as in 0s 10Mbps");
        }
        if (const Setting* bin = keys.find("bin")) {
            bin_ = read_positive_time(*bin);
        }
        choose_columns(cells_of(text.lines[first_row()]).size());
        choose_units();
    }

    RateTrace read(const HopSurroundings& surroundings) {
        if (!rate_unit_) {
            guess_rate_unit(surroundings);
        }
        std::vector<RateTrace::Step> steps;
        Time origin{};
        for (std::size_t i = first_row(); i < text_.lines.size(); ++i) {
            const RateLines::Line& line = text_.lines[i];
            const Time time = time_of(line, steps.size());
            origin = steps.empty() ? time : origin;
            if (!steps.empty() && time - origin <= steps.back().start) {
                text_.refuse(line,
                             fmt::format("the time {}; sort the lines by time, and give each time once",
                                         time - origin < steps.back().start ? "goes backward" : "repeats"));
            }
            steps.push_back({time - origin, rate_of(line)});
        }
        if (std::ranges::all_of(steps, [](const RateTrace::Step& step) { return step.bps == 0; })) {
            throw InputError(
                text_.file,
                "all its rates are 0, so the link never serves a packet; give at least one above 0");
        }
        const Time period = steps.size() > 1 ? 2 * steps.back().start - steps[steps.size() - 2].start
                                             : std::chrono::seconds{1};
        Json description = Json::object(
            {{"file", text_.file}, {"read_as", "series"}, {"rates", std::uint64_t{steps.size()}}});
        return {std::move(steps), period, std::move(description)};
    }

private:
    [[nodiscard]] std::size_t first_row() const { return names_.empty() ? 0 : 1; }

    /// A unit that stands apart from its number, as in "10 Mbps", is joined to it.
    [[nodiscard]] Cells cells_of(const RateLines::Line& line) const {
        Cells parts;
        split_cells(line.text, separator_, parts);
        Cells cells;
        for (const std::string_view part : parts) {
            if (separator_ == blanks && !cells.empty() && to_number(cells.back()) &&
                (time_unit_named(part) || bps_of_unit(part))) {
                cells.back() = {cells.back().data(), part.data() + part.size()};
            } else {
                cells.push_back(part);
            }
        }
        return cells;
    }

    [[nodiscard]] std::size_t column(std::string_view key, std::size_t fallback, std::size_t columns) const {
        const Setting* given = keys_.find(key);
        if (given == nullptr) {
            return fallback;
        }
        const auto named = std::ranges::find(names_, given->text());
        return named != names_.end() ? static_cast<std::size_t>(named - names_.begin())
                                     : given->integer(1, columns) - 1;
    }

    void choose_columns(std::size_t columns) {
        const RateLines::Line& line = text_.lines[first_row()];
        if (columns == 1 && !bin_) {
            text_.refuse(line,
                         R"(one column that is not whole milliseconds can only be rates; say how long each )"
                         R"(lasts, as in rate_trace = { trace = "FILE", bin = "1s", rate_unit = "Mbps" })");
        }
        if (columns > 2 && keys_.find("rate_column") == nullptr) {
            text_.refuse(line, fmt::format(R"(it has {} columns; say which two to read, as in rate_trace = )"
                                           R"({{ trace = "FILE", time_column = 1, rate_column = 2 }})",
                                           columns));
        }
        const bool rate_is_first = columns == 2 && names_.size() == 2 && bps_of_unit(unit_in_name(names_[0]));
        rate_column_ = column("rate_column", rate_is_first ? 0 : columns - 1, columns);
        time_column_ = column("time_column", rate_column_ == 0 ? 1 : 0, columns);
    }

    void choose_units() {
        const auto named_unit = [&](std::size_t column) {
            return column < names_.size() ? unit_in_name(names_[column]) : "";
        };
        time_unit_ = time_unit_named(named_unit(time_column_)).value_or(std::chrono::seconds{1});
        rate_unit_ = bps_of_unit(named_unit(rate_column_));
        if (const Setting* given = keys_.find("time_unit")) {
            time_unit_ = time_unit_named(given->text()).value_or(Time::zero());
            if (time_unit_ == Time::zero()) {
                given->refuse(
                    fmt::format("{} is not a unit of time; write s, ms, us or ns", quote(given->text())));
            }
        }
        if (const Setting* given = keys_.find("rate_unit");
            given != nullptr && !(rate_unit_ = bps_of_unit(given->text()))) {
            given->refuse(
                fmt::format("{} is not a unit of rate; write bps, kbps, Mbps or Gbps", quote(given->text())));
        }
    }

    /// Bare rates are taken for Mbit/s or bit/s where no other unit is likely.
    void guess_rate_unit(const HopSurroundings& surroundings) {
        double largest = 0;
        for (std::size_t i = first_row(); i < text_.lines.size(); ++i) {
            largest = std::max(largest, to_number(cell(text_.lines[i], rate_column_)).value_or(0));
        }
        const std::string remedy = R"(name it as in rate_trace = { trace = "FILE", rate_unit = "kbps" })";
        if (largest > 1000 && largest < 1e5) {
            throw InputError(text_.file,
                             fmt::format("its rates of up to {:g} have no unit; {}", largest, remedy));
        }
        rate_unit_ = largest <= 1000 ? 1e6 : 1;
        if (largest > 0) {
            surroundings.warn(
                fmt::format("{}: its rates have no unit and were read as {}; to be sure of it, {}",
                            text_.file, largest <= 1000 ? "Mbit/s" : "bit/s", remedy));
        }
    }

    [[nodiscard]] std::string cell(const RateLines::Line& line, std::size_t column) const {
        const Cells cells = cells_of(line);
        if (column >= cells.size()) {
            text_.refuse(line,
                         fmt::format("it has no column {}; complete the line, or remove it", column + 1));
        }
        std::string text(cells[column]);
        // Where commas do not part the cells, they are decimal marks.
        std::ranges::replace(text, ',', separator_ == ';' ? '.' : ',');
        return text;
    }

    [[nodiscard]] Time time_of(const RateLines::Line& line, std::size_t row) const {
        if (bin_) {
            return from_ns(to_ns(*bin_) * static_cast<double>(row));
        }
        const std::string text = cell(line, time_column_);
        const CellParts parts(text);
        const std::optional<Time> unit = parts.unit.empty() ? time_unit_ : time_unit_named(parts.unit);
        const std::optional<std::int64_t> ns =
            unit ? parse_scaled(parts.number, unit->count()) : std::nullopt;
        if (!ns || *ns < 0 || *ns > longest_time.count()) {
            text_.refuse(
                line,
                fmt::format("{} is not a time; write seconds, or a time such as 250ms. For another unit, "
                            "set the time_unit of the rate_trace",
                            quote(text)));
        }
        return Time{*ns};
    }

    [[nodiscard]] std::uint64_t rate_of(const RateLines::Line& line) const {
        const std::string text = cell(line, rate_column_);
        const CellParts parts(text);
        const std::optional<double> unit = parts.unit.empty() ? rate_unit_ : bps_of_unit(parts.unit);
        const std::optional<double> number = to_number(parts.number);
        if (!unit || !number || *number < 0 || *number * *unit > 1e15) {
            text_.refuse(line, fmt::format("{} is not a rate; write one such as 10Mbps, or 0 for an outage",
                                           quote(text)));
        }
        return static_cast<std::uint64_t>(std::llround(*number * *unit));
    }

    const RateLines& text_;
    const Setting& keys_;
    char separator_;
    Cells names_;
    std::optional<Time> bin_;
    std::size_t time_column_ = 0;
    std::size_t rate_column_ = 0;
    Time time_unit_{};
    std::optional<double> rate_unit_;
};

}  // namespace

extern const RateFormat rate_series{
    "series", [](const RateLines&, const Setting&) { return true; },
    [](const RateLines& text, const Setting& keys, const HopSurroundings& surroundings) {
        return SeriesReader(text, keys).read(surroundings);
    }};

}  // namespace tracequeue
