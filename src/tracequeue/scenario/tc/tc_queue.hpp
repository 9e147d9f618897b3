#pragma once

#include "tracequeue/scenario/tc/hop_toml.hpp"
#include "tracequeue/scenario/tc/tc_output.hpp"

namespace tracequeue {

/// The keys of a hop for a qdisc that holds packets itself, without its shaper. Nothing if we lack that
/// qdisc.
std::optional<TomlKeys> read_tc_queue(TcOptions& options, std::string_view parent_kind);

/// The table `queue` for CAKE, without its bandwidth.
TomlKeys read_tc_cake(TcOptions& options);

/// The keys for netem's delay, loss and limit, without its rate.
TomlKeys read_tc_netem(TcOptions& options);

/// `overhead`, `mpu` and `framing`, from the options of any qdisc or class.
TomlKeys read_tc_framing(TcOptions& options);

}  // namespace tracequeue
