#pragma once

#include "tracequeue/question/command.hpp"

namespace tracequeue {

/// The flags with which `dimension` searches over simulations in place of its formula.
Options search_options();

Answer dimension_by_search(const Call& call, Listener& listener);

}  // namespace tracequeue
