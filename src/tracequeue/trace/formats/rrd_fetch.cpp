#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/column_names.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// What rrdtool fetch prints: the names of the sources, and then for each step their means per second.
//   1740000300: 3.2250737259e+05 -nan
namespace tracequeue {
namespace {

bool is_rrd_row(const Cells& words) {
    return words.size() > 1 && words[0].ends_with(':') && is_digits(words[0].substr(0, words[0].size() - 1));
}

bool looks_like_rrd_fetch(std::string_view head) {
    return has_lines_like(head, [](std::string_view line) {
        const Cells words = split_words(line);
        return is_rrd_row(words) && words[0].size() > 9 &&
               (contains(words[1], 'e') || contains(lowercase(words[1]), "nan"));
    });
}

std::size_t rrd_column(const Cells& names, std::size_t sources, const ReadOptions& options) {
    std::vector<std::string> choices;
    for (std::size_t source = 0; source < sources; ++source) {
        const std::string number = std::to_string(source + 2);
        const std::string_view name = source < names.size() ? names[source] : number;
        if (options.size_column.empty()
                ? sources == 1
                : options.size_column == number || lowercase(options.size_column) == lowercase(name)) {
            return source + 1;
        }
        choices.push_back(options.spell("size_column", printable(name)));
    }
    throw ValueError(
        fmt::format("rrdtool has printed {}; choose {}", count_of(sources, "source"), join(choices, " or ")));
}

SizeUnit rrd_unit(std::string_view name, const ReadOptions& options) {
    const std::string lower = lowercase(name);
    std::optional<SizeUnit> unit = options.size_unit ? options.size_unit : size_unit_in_heading(name);
    if (!unit && !contains(lower, "octets") && !contains(lower, "bytes")) {
        throw ValueError(
            fmt::format("rrdtool's values are rates, but it does not say of what; add {} for an "
                        "interface's counter, or such as {}",
                        options.spell("size_unit", "B/s"), options.spell("size_unit", "bps")));
    }
    SizeUnit rate = unit.value_or(SizeUnit{});
    rate.name += rate.per ? "" : "/s";
    rate.per = rate.per.value_or(std::chrono::seconds{1});
    return rate;
}

void read_rrd_fetch(TextInput& input) {
    Cells names;
    std::size_t sources = 1;
    for (const std::string_view line : lines_of(input.head)) {
        if (const Cells words = split_words(line); is_rrd_row(words)) {
            sources = words.size() - 1;
            break;
        }
        names = split_words(line);
    }
    const std::size_t column = rrd_column(names, sources, input.options);
    const SizeUnit unit = rrd_unit(cell_at(names, column - 1), input.options);
    std::vector<Bins::Sample> samples;
    LogReader log(input, {});
    log.for_each([&](std::string_view /*line*/, const Cells& words) {
        std::string value = lowercase(cell_at(words, column));
        std::ranges::replace(value, ',', '.');
        if (!is_rrd_row(words) || contains(value, "nan")) {
            log.skip("without a value");
        } else if (log.keeps({})) {
            samples.push_back(
                {log.time(words[0].substr(0, words[0].size() - 1)), unit.in_bytes(LogReader::count(value))});
        }
    });
    log.finish(fmt::format("rrdtool's means: the rates in column {} ({})", column + 1, printable(unit.name)));
    input.bins.add_samples(std::move(samples), Bins::Meaning::rate, input.options, input.reading());
}

}  // namespace

extern const InputFormat rrd_fetch_format{"rrd-fetch", "the output of rrdtool fetch", "size_column size_unit",
                                          looks_like_rrd_fetch, read_rrd_fetch};

}  // namespace tracequeue
