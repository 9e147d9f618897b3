#pragma once

#include "cli/command.hpp"

namespace tracequeue::cli {

/// The flags with which `dimension` searches over simulations in place of its formula.
Options search_options();

/// Returns false, and does nothing, if the call has none of them.
bool dimension_by_search(const Call& call);

}  // namespace tracequeue::cli
