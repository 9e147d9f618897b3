#pragma once

#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// What happens to the transfers of a result's captures, beside what they took there. Empty if transfers
/// carry only a sliver of the bytes.
std::string transfers_verdict(const Json& result);

}  // namespace tracequeue
