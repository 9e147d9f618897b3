// The migration of checkpoints from format 1, whose fingerprints covered the version and the whole `inputs`.
// A field that `inputs` gains must be taken out again here.

#include <cstdlib>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/sweep/fingerprint.hpp"

namespace tracequeue {
namespace {

/// A table's rows of totals were not among those left out, though iperf's were.
void forget_totals(Json& trace) {
    constexpr std::string_view opening = "; left out ";
    std::string line = trace["read_as"].text();
    const std::size_t end = line.find(" of totals");
    const std::size_t start = line.rfind(opening, end);
    if (end == std::string::npos || start == std::string::npos || line.starts_with("iperf")) {
        return;
    }
    std::string rows = line.substr(start + opening.size(), end - start - opening.size());
    std::erase(rows, ',');
    trace.set("read_as", line.erase(start, line.find(';', end) - start));
    if (trace["left_out"].is_number()) {
        trace.set("left_out",
                  trace["left_out"].count() - std::uint64_t{std::strtoull(rows.c_str(), nullptr, 10)});
    }
}

Json in_format_1(const Json& value) {
    Json old = value.is_array() ? Json::array() : value.is_object() ? Json::object() : value;
    for (const Json& item : value.items()) {
        old.push(in_format_1(item));
    }
    for (const auto& [key, member] : value.members()) {
        // CoDel's default was a fixed MTU.
        key == "learns_mtu" ? old.set("mtu_bytes", 1500) : old.set(key, in_format_1(member));
    }
    if (old["read_as"].is_text()) {
        const std::string line = old["read_as"].text();
        forget_totals(
            old.set("read_as", line.substr(0, std::min(line.find("; sorted, "), line.find("; sides: ")))));
    }
    return old;
}

}  // namespace

std::string fingerprint_in_format_1(const PointData& point, const Json& inputs) {
    return fingerprint_of(fmt::format("1.0.0 {} {}{}{}", point.question, in_format_1(inputs).compact(),
                                      point.settings, point.packets));
}

}  // namespace tracequeue
