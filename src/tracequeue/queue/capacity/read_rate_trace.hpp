#pragma once

#include <memory>
#include <string>
#include <vector>

#include "tracequeue/queue/capacity/rate_trace.hpp"
#include "tracequeue/queue/hop_keys.hpp"

namespace tracequeue {

/// The lines of a rate trace's file without blank ones and comments, of which there is at least one.
struct RateLines {
    struct Line {
        std::uint64_t number;
        std::string text;
    };

    std::string file;
    std::vector<Line> lines;

    [[noreturn]] void refuse(const Line& line, const std::string& message) const;
};

struct RateFormat {
    std::string_view name;
    bool (*recognises)(const RateLines&, const Setting& keys);
    RateTrace (*read)(const RateLines&, const Setting& keys, const HopSurroundings&);
};

/// Reads the key `rate_trace`: a file's name, or a table with the name and how to read it.
std::shared_ptr<const RateTrace> read_rate_trace(const Setting& setting, const HopSurroundings& surroundings);

}  // namespace tracequeue
