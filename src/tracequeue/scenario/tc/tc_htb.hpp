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
    std::string default_class;
};

/// No class gets more than `most_sent`, which is what the wire or a shaper above the qdisc lets through.
TcHtb read_tc_htb(TcOptions& qdisc, const std::vector<TcEntry>& entries, double most_sent,
                  Warnings& not_modelled);

}  // namespace tracequeue
