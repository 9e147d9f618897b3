#include "tracequeue/application/read_tcp.hpp"

#include <fmt/core.h>

#include "tracequeue/core/read_values.hpp"

namespace tracequeue {
namespace {

/// One time, a list of two, a table with min and max, or "10ms..50ms".
TcpKeys::Range read_rtt(const Setting& setting) {
    std::vector<Setting> ends = setting.items();
    if (setting.shape == Setting::Shape::table) {
        setting.allow_keys({"min", "max"});
        ends = {setting.get("min", "\"10ms\""), setting.get("max", "\"50ms\"")};
    } else if (const std::size_t dots = setting.scalar.find(".."); dots != std::string::npos) {
        ends = {setting, setting};
        ends.front().scalar.resize(dots);
        ends.back().scalar.erase(0, dots + 2);
    }
    if (ends.empty() || ends.size() > 2) {
        setting.refuse(R"(give one time, or the least and the most, as in ["10ms", "50ms"])");
    }
    const Time least = read_time(ends.front(), {}, std::chrono::seconds{60});
    return {least, read_time(ends.back(), least, std::chrono::seconds{60})};
}

}  // namespace

TcpKeys::TcpKeys(const Setting& table) {
    if (const Setting* given = table.find("congestion")) {
        settings.congestion = &given->entry_of(congestion_kinds());
    }
    const Setting* ecn = table.find("ecn");
    settings.ecn = ecn != nullptr ? ecn->flag() : settings.congestion->needs_ecn;
    if (ecn != nullptr && !settings.ecn && settings.congestion->needs_ecn) {
        ecn->refuse(fmt::format("{} works by marks; remove this key", settings.congestion->name));
    }
    const Setting* pacing = table.find("pacing");
    settings.pacing = pacing != nullptr ? pacing->flag() : settings.congestion->owns_window;
    if (pacing != nullptr && !settings.pacing && settings.congestion->owns_window) {
        pacing->refuse(fmt::format("{} always paces; remove this key", settings.congestion->name));
    }
    if (const Setting* given = table.find("rtt")) {
        rtt = read_rtt(*given);
    }
    if (const Setting* given = table.find("window")) {
        window = read_packet_size(*given, 1000, 1U << 30U);
        settings.grows_window = false;
    }
}

Json TcpKeys::describe() const {
    Json json = Json::object(
        {{"congestion", settings.congestion->name}, {"ecn", settings.ecn}, {"pacing", settings.pacing}});
    if (rtt) {
        json.set("min_rtt_s", to_seconds(rtt->least)).set("max_rtt_s", to_seconds(rtt->most));
    }
    return window ? json.set("window_bytes", window) : json;
}

}  // namespace tracequeue
