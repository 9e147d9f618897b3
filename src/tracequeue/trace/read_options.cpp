#include "tracequeue/trace/read_options.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/formats/format.hpp"

namespace tracequeue {
namespace {

Time parse_time_or_zero(std::string_view text) {
    return trim(text) == "0" ? Time::zero() : parse_time(text);
}

/// Either a name, or a length such as 0.1ms for a clock's tick.
Time parse_time_unit(std::string_view text) {
    if (const std::optional<Time> unit = time_unit_named(trim(text))) {
        return *unit;
    }
    if (trim(text).find_first_of("0123456789.") != 0) {
        throw ValueError(fmt::format("{} is not a unit of time; choose s, ms, us, ns or d", quote(text)));
    }
    return parse_positive_time(text);
}

std::uint32_t parse_packet_size(std::string_view text) {
    const std::uint64_t bytes = parse_bytes(to_number(trim(text)) ? fmt::format("{}B", text) : text);
    if (bytes == 0 || bytes > largest_packet_bytes) {
        throw ValueError("a packet has from 1B to 256MiB; write it like 1500B");
    }
    return static_cast<std::uint32_t>(bytes);
}

void refuse_conflicts(const ReadOptions& options, const Setting& flow) {
    const auto exclude = [&](bool given, std::string_view key,
                             std::initializer_list<std::string_view> others) {
        for (const std::string_view other : others) {
            if (const Setting* found = flow.find(other); given && found != nullptr && !found->is("false")) {
                found->refuse(fmt::format("it does not go with {}; remove one of them", options.spell(key)));
            }
        }
    };
    exclude(options.series, "series", {"gaps", "size", "time_column", "time_unit", "cumulative"});
    exclude(options.size.has_value(), "size", {"size_column", "length", "size_unit", "cumulative"});
    exclude(options.gaps, "gaps", {"cumulative"});
    if (options.until && *options.until <= options.from.value_or(Time::zero())) {
        flow.get("until", "").refuse(fmt::format("must be later than {}", options.spell("from")));
    }
    if (options.bin && !options.series && !(options.size_unit && options.size_unit->per)) {
        flow.get("bin", "").refuse(
            fmt::format("it is the bin of a series; add {} or remove it", options.spell("series", "true")));
    }
}

}  // namespace

std::vector<std::string> ReadOptions::keys() {
    return {"filter", "length",       "from",   "until",      "time_column",     "size_column", "time_unit",
            "gaps",   "size",         "series", "bin",        "size_unit",       "cumulative",  "split",
            "where",  "input_format", "member", "duplicates", "time_resolution", "recording"};
}

ReadOptions ReadOptions::of(const Setting& flow) {
    ReadOptions options;
    options.in_scenario = !flow.place.empty();
    const auto read = [&](std::string_view key, auto& field, auto parse) {
        if (const Setting* given = flow.find(key)) {
            field = given->as(parse);
        }
    };
    const auto is_set = [&](std::string_view key) {
        return flow.find(key) != nullptr && flow.find(key)->flag();
    };
    read("from", options.from, parse_time_or_zero);
    read("until", options.until, parse_positive_time);
    read("size", options.size, parse_packet_size);
    read("filter", options.filter, trim);
    options.filter_is_of_dscp = flow.find("dscp") != nullptr;
    read("time_column", options.time_column, trim);
    read("size_column", options.size_column, trim);
    read("time_unit", options.time_unit, parse_time_unit);
    read("bin", options.bin, parse_positive_time);
    if (const Setting* split = flow.find("split"); split != nullptr && split->is("bins")) {
        options.cuts = Cuts::bins;
    } else if (split != nullptr && !split->is("none")) {
        options.split = split->as(parse_packet_size);
    }
    if (const Setting* duplicates = flow.find("duplicates")) {
        options.keeps_duplicates = duplicates->choice({"remove", "keep"}) == 1;
    }
    read("time_resolution", options.time_resolution, parse_time_or_zero);
    if (const Setting* recording = flow.find("recording")) {
        options.recording =
            recording->is("all") ? 0 : static_cast<std::size_t>(recording->integer(1, INT32_MAX));
    }
    read("size_unit", options.size_unit, parse_size_unit);
    read("member", options.member, trim);
    options.cumulative = is_set("cumulative");
    options.gaps = is_set("gaps");
    options.series = is_set("series");
    if (const Setting* length = flow.find("length")) {
        const std::size_t chosen = length->choice({"wire", "ip", "recorded"});
        options.ip_length = chosen == 1;
        options.recorded_length = chosen == 2;
    }
    if (const Setting* format = flow.find("input_format")) {
        options.input_format = input_formats()[format->choice(input_format_names())]->name;
    }
    if (const Setting* where = flow.find("where")) {
        for (const Setting& condition : where->items()) {
            options.where.push_back(condition.as(Condition::parse));
        }
    }
    refuse_conflicts(options, flow);
    return options;
}

std::string ReadOptions::spell(std::string_view key, std::string_view value) const {
    const std::string name = in_scenario ? std::string(key) : flag_for_key(key);
    if (value.empty() || (value == "true" && !in_scenario)) {
        return in_scenario ? "the key " + name : name;
    }
    if (!in_scenario) {
        const bool needs_quotes = value.find_first_of(" <>()[]*?!&|;$\"") != std::string_view::npos;
        return fmt::format("{0} {1}{2}{1}", name, needs_quotes ? "'" : "", value);
    }
    const bool bare = value == "true" || value == "N" || to_number(value);
    return fmt::format("{0} = {1}{2}{1}", name, bare ? "" : "\"", value);
}

std::string ReadOptions::spell_all(const std::vector<std::pair<std::string, std::string>>& options) const {
    std::vector<std::string> spelled;
    spelled.reserve(options.size());
    for (const auto& [key, value] : options) {
        spelled.push_back(spell(key, value));
    }
    return join(spelled, in_scenario ? ", " : " ");
}

Json ReadOptions::describe() const {
    Json given = Json::object();
    const auto add = [&](const std::string& key, bool is_given, const Json& value) {
        if (is_given) {
            given.set(key, value);
        }
    };
    const auto add_time = [&](const std::string& key, const std::optional<Time>& time) {
        add(key, time.has_value(), to_seconds(time.value_or(Time::zero())));
    };
    add("filter", !filter.empty(), filter);
    add("length", ip_length, "ip");
    add_time("from_s", from);
    add_time("until_s", until);
    add("time_column", !time_column.empty(), time_column);
    add("size_column", !size_column.empty(), size_column);
    add_time("time_unit_s", time_unit);
    add_time("time_resolution_s", time_resolution);
    add("recording", recording.has_value(), recording == 0U ? Json("all") : Json(recording));
    add("gaps", gaps, true);
    add("size_bytes", size.has_value(), size);
    add("series", series, true);
    add_time("bin_s", bin);
    add("length", recorded_length, "recorded");
    add("size_unit", size_unit.has_value(), size_unit.value_or(SizeUnit{}).name);
    add("cumulative", cumulative, true);
    add("split_bytes", split.has_value(), split);
    add("split", cuts == Cuts::bins, "bins");
    add("duplicates", keeps_duplicates, "keep");
    std::vector<std::string> conditions;
    std::ranges::transform(where, std::back_inserter(conditions), &Condition::text);
    add("where", !where.empty(), conditions);
    add("input_format", !input_format.empty(), input_format);
    add("member", !member.empty(), member);
    return given;
}

std::string flag_for_key(std::string_view key) {
    std::string flag = fmt::format("--{}", key);
    std::ranges::replace(flag, '_', '-');
    return flag;
}

}  // namespace tracequeue
