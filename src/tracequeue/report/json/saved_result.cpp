#include "tracequeue/report/json/saved_result.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/report/verdict.hpp"
#include "tracequeue/trace/io/byte_stream.hpp"

namespace tracequeue {
namespace {

std::string_view whole_text_of(ByteStream& stream) {
    constexpr std::size_t largest_result = std::size_t{1} << 31U;
    std::size_t asked = std::size_t{1} << 16U;
    // A capture given by mistake should not be read to its end.
    const bool may_be_json = stream.peek(asked).substr(0, 64).find('{') != std::string_view::npos;
    for (; may_be_json && stream.peek(asked).size() == asked; asked *= 2) {
        if (std::max<std::uint64_t>(asked, stream.length().value_or(0)) >= largest_result) {
            throw InputError(stream.name(), "a result is limited to 2 GiB; give one saved with --json");
        }
    }
    return stream.peek(asked);
}

bool is_pair_of_numbers(const Json& point) {
    return point.is_array() && point[0UL].is_number() && point[1].is_number();
}

/// Whether a field has the shape that its name promises in every result.
bool is_well_shaped(std::string_view key, const Json& value) {
    const auto is_list_of = [&](auto fits) {
        return value.is_array() && std::ranges::all_of(value.items(), fits);
    };
    if (key == "ccdf") {
        return is_list_of(is_pair_of_numbers);
    }
    if (key == "warnings") {
        return is_list_of(&Json::is_text);
    }
    if (key == "flows") {
        return is_list_of(&Json::is_object) || is_list_of(&Json::is_text);
    }
    return (key != "runs" && key != "curves" && key != "sweep") || is_list_of(&Json::is_object);
}

/// The path of the first field that has not, or "".
std::string misshapen_part(const Json& object) {
    for (const auto& [key, value] : object.members()) {
        if (!is_well_shaped(key, value)) {
            return key;
        }
        if (key == "worst_flows") {
            continue;  // Its "flows" is a count.
        }
        for (const Json& part : value.is_array() ? value.items() : std::vector{value}) {
            if (const std::string inner = misshapen_part(part); !inner.empty()) {
                return fmt::format("{}.{}", key, inner);
            }
        }
    }
    return "";
}

}  // namespace

Json read_saved_result(const std::string& path) {
    const std::unique_ptr<ByteStream> stream = open_file(path);
    Json result = Json::parse(whole_text_of(*stream), stream->name());
    if (!result["format"].is_number() || !result["command"].is_text()) {
        throw InputError(stream->name(),
                         "this JSON is not a result of tracequeue; give one saved with --json");
    }
    if (result["format"].number() != result_format) {
        throw InputError(
            stream->name(),
            fmt::format("the result has format {}, and this version reads {}; use the tracequeue "
                        "that wrote it",
                        result["format"].compact(), result_format));
    }
    if (const std::string part = misshapen_part(result); !part.empty()) {
        throw InputError(stream->name(),
                         fmt::format("{} is damaged; save the result again with --json", quote(part)));
    }
    try {
        add_verdict(result);
    } catch (const ValueError&) {
        // Results before 1.1 have none, and one that a user's script has trimmed can be drawn without.
        return result;
    }
    return result;
}

}  // namespace tracequeue
