#include "tracequeue/report/requirement.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/report/json/field_path.hpp"
#include "tracequeue/report/verdict_figures.hpp"
#include "tracequeue/result/unreliable.hpp"

namespace tracequeue {
namespace {

/// In the unit that ends the path.
Json parse_bound(std::string_view path, std::string_view text, bool may_be_text) {
    if (const std::optional<double> number = to_share(text)) {
        return *number;
    }
    if (path.ends_with("_s")) {
        return to_seconds(parse_time(text));
    }
    if (path.ends_with("_bps")) {
        return parse_bit_rate(text).bits_per_second();
    }
    if (path.ends_with("bytes")) {
        return static_cast<double>(parse_bytes(text));
    }
    if (!may_be_text) {
        throw ValueError(
            fmt::format("{} is not a number, and only a field whose name ends in _s, _bps or bytes has a "
                        "unit; --json shows the fields",
                        quote(text)));
    }
    return text == "true" || text == "false" ? Json(text == "true") : Json(text);
}

std::string figure_text(std::string_view path, const Json& field) {
    const auto format = path.ends_with("_s")     ? format_seconds
                        : path.ends_with("_bps") ? format_rate
                                                 : nullptr;
    return format != nullptr && field.is_number() ? format(field.number()) : printable(field.compact());
}

bool holds(const Json& field, const std::string& relation, const Json& bound) {
    if (field.is_number() ? field.number() == bound.number() : field == bound) {
        return relation.ends_with('=') && relation != "!=";
    }
    return relation == "!=" ||
           (field.is_number() && relation.front() == (field.number() < bound.number() ? '<' : '>'));
}

bool is_positive(const Json& figure) {
    return figure.is_number() && figure.number() > 0;
}

/// Why the figures of real packets cannot be trusted.
std::optional<std::string> doubt_about_measurement(const Json& result) {
    if (result["kept_up"] == Json(false)) {
        return "the sender could not keep up";
    }
    if (result["ended"] == Json("interrupted") && result["command"] == Json("replay")) {
        return "the run was interrupted";
    }
    const auto host_drops = result["host_drops"].members();
    if (is_positive(result["socket_drops"]) ||
        std::ranges::any_of(host_drops, is_positive, &Json::Member::second)) {
        return "this host dropped packets itself";
    }
    const std::vector<Json> flows = result["flows"].items();
    const bool was_idle =
        result["command"] == Json("emulate") && std::ranges::none_of(flows, [](const Json& flow) {
            return flow["background"] != Json(true) && is_positive(flow["offered"]);
        });
    return was_idle ? std::optional("no live packet came") : failure_of(result, false);
}

/// A mean of nothing is 0, and a time leaves out what did not end. Neither may pass for good.
std::optional<std::string> doubt_about_field(const Json& result, std::string_view path) {
    for (std::size_t dot = path.find('.'); dot != std::string_view::npos; dot = path.find('.', dot + 1)) {
        const Json holder = field_at(result, path.substr(0, dot));
        const std::string_view key = split(path.substr(dot + 1), '.').front();
        const bool is_count = is_listed(key, "samples offered delivered dropped transfers unfinished count");
        if (is_unreliable(holder, key)) {
            return "this engine cannot tell it";
        }
        if (!is_count &&
            (holder["samples"] == Json(0U) || (key == "loss_probability" && holder["offered"] == Json(0U) &&
                                               result["command"] != Json("solve")))) {
            return "nothing was measured for it";
        }
        // An experience's count is that of one replication.
        const Json replications =
            field_at(result, std::string(path.substr(0, path.find("experience"))) + "inputs.replications");
        if (is_listed(key, "completion mean_s slowdown") && is_positive(holder["unfinished"]) &&
            20 * holder["unfinished"].number() >
                (holder["count"].is_number()
                     ? holder["count"].number() * std::max(1.0, number_or_zero(replications))
                     : holder["transfers"].number())) {
            return "it leaves out many transfers that did not end";
        }
    }
    return std::nullopt;
}

}  // namespace

Requirement::Requirement(const Setting& given) : text_(trim(given.text())) {
    const std::size_t first = text_.find_first_of("<>=!");
    const std::size_t last = text_.find_first_not_of("<>=!", first);
    if (first == 0 || last == std::string::npos ||
        !is_listed(relation_ = text_.substr(first, last - first), "< <= > >= = == !=")) {
        given.refuse(
            "write a field, one of < <= > >= == !=, and a value, in quotes, as in "
            "'flows.*.wait.p99_s<20ms'");
    }
    path_ = trim(std::string_view(text_).substr(0, first));
    bound_ = given.as([&](std::string_view) {
        return parse_bound(path_, trim(std::string_view(text_).substr(last)),
                           relation_.find_first_of("<>") == std::string::npos);
    });
}

std::optional<std::string> Requirement::failure_in(const Json& result) const {
    const std::optional<std::string> why = failure_at(result, path_);
    return why ? std::optional(fmt::format("{} fails: {}", printable(text_), *why)) : why;
}

// NOLINTNEXTLINE(misc-no-recursion): results hold sweeps, sweeps points, and lists items
std::optional<std::string> Requirement::failure_at(const Json& result, const std::string& path) const {
    const std::size_t star = path.find(".*.");
    if (const Json list = star != std::string::npos ? field_at(result, path.substr(0, star)) : Json();
        list.is_array() && list.size() > 0) {
        for (std::size_t i = 0; i < list.size(); ++i) {
            const std::string place = std::to_string(i);
            if (const auto why = failure_at(result, std::string(path).replace(star + 1, 1, place))) {
                return fmt::format(
                    "{}, for {}", *why,
                    list[i]["name"].is_text() ? quote(list[i]["name"].text()) : "item " + place);
            }
        }
        return std::nullopt;
    }
    const Json field = field_at(result, path);
    if (const Json parts = result[result["points"].is_array() ? "points" : "results"];
        field.is_null() && parts.size() > 0) {
        for (const Json& part : parts.items()) {
            if (const std::optional<std::string> failure = failure_at(part, path)) {
                return fmt::format("{}, at {}", *failure,
                                   printable(part[part["file"].is_text() ? "file" : "values"].compact()));
            }
        }
        return std::nullopt;
    }
    return failure_of_field(result, path, field);
}

std::optional<std::string> Requirement::failure_of_field(const Json& result, const std::string& path,
                                                         const Json& field) const {
    if (const std::optional<std::string> doubt = doubt_about_measurement(result)) {
        return "the measurement is not valid, since " + *doubt;
    }
    if (field.is_null() || field.is_array() || field.is_object() || field.is_number() != bound_.is_number()) {
        return "the result has no such figure; --json shows those that it has";
    }
    if (std::optional<std::string> doubt = doubt_about_field(result, path)) {
        return doubt;
    }
    return holds(field, relation_, bound_) ? std::nullopt
                                           : std::optional("it is " + figure_text(path, field));
}

std::optional<std::string> failure_of(const Json& result, bool has_tolerance) {
    const std::vector<Json> flows = result["flows"].items();
    if (result["command"] == Json("sink") &&
        std::ranges::none_of(flows, [](const Json& flow) { return is_positive(flow["delivered"]); })) {
        return "no packet of a replay arrived";
    }
    for (const Json& run : has_tolerance ? result["runs"].items() : std::vector<Json>()) {
        const Json error = run["error"]["mean_decades"];
        if (run["engine"] == Json("measured") &&
            !(error.is_number() && error.number() <= result["tolerance_decades"].number())) {
            return "the measurement is not within --tolerance of the simulation";
        }
    }
    return std::nullopt;
}

}  // namespace tracequeue
