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
    std::string default_class;         ///< The one of them that gets what no filter has chosen.
    Warnings not_modelled;
};

/// The hop that is nearest to a device's qdiscs. `device` may be empty if only one has a queue. `link_rate`
/// is that of the wire, which tc does not show.
ImportedHop import_tc(std::vector<TcEntry> entries, std::string device, std::optional<BitRate> link_rate);

}  // namespace tracequeue
