#pragma once

#include "tracequeue/scenario/tc/hop_toml.hpp"
#include "tracequeue/scenario/tc/tc_output.hpp"

namespace tracequeue {

/// A qdisc that chooses among classes.
struct TcScheduler {
    TomlKeys keys;
    std::vector<std::string> leaves{};  ///< The handles of the classes that hold packets.
    std::string default_class{};
    TomlKeys framing{};
    double fastest = 0;  ///< The most that it may send, in bytes a second, if it shapes.
};

TcScheduler read_tc_htb(TcOptions& qdisc, const std::vector<TcEntry>& entries, Warnings& not_modelled);
TcScheduler read_tc_drr(TcOptions& qdisc, const std::vector<TcEntry>& entries, Warnings& not_modelled);
/// prio and pfifo_fast.
TcScheduler read_tc_bands(TcOptions& qdisc);

}  // namespace tracequeue
