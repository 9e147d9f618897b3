#pragma once

#include <string>
#include <string_view>

#include "tracequeue/result/replication.hpp"

namespace tracequeue {

/// A replication, bit for bit, for another process of the same program. It is not a stored format.
std::string to_bytes(Replication replication);
Replication replication_of(std::string_view bytes);

}  // namespace tracequeue
