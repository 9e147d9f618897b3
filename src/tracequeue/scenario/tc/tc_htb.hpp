#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tracequeue/scenario/tc/tc_output.hpp"

namespace tracequeue {

/// A tree of HTB classes as a row of its leaves under one shaper. Rates are in bytes a second.
struct TcHtb {
    struct Leaf {
        std::string handle;
        double rate;
        double ceiling;
        double burst;
        double ceiling_burst;
        double quantum;
        double priority;
    };

    std::vector<Leaf> leaves;
    std::optional<double> shaper_rate;  ///< None if no class lends.
    double shaper_burst = 0;
};

TcHtb read_tc_htb(TcOptions& qdisc, const std::vector<TcEntry>& entries, Warnings& not_modelled);

}  // namespace tracequeue
