#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tracequeue/core/units.hpp"
#include "tracequeue/scenario/tc/tc_output.hpp"

namespace tracequeue {

struct ImportedHop {
    std::string device;
    std::string toml;                  ///< A section [[hop]], with the rest as comments.
    Json description;                  ///< As in a result's inputs.
    std::vector<std::string> classes;  ///< What each of the hop's classes is to tc.
    Warnings not_modelled;
};

struct TcImportOptions {
    std::vector<std::string> devices{};  ///< It may be empty if only one device has been given a queue.
    std::optional<BitRate> link_rate{};  ///< That of the wire, which tc does not show.
    bool assumes_fifo = false;           ///< In place of a qdisc that we lack.
};

/// A hop for each device.
std::vector<ImportedHop> import_tc(const std::vector<TcEntry>& entries, const TcImportOptions& options);

}  // namespace tracequeue
