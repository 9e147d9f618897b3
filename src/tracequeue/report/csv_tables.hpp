#pragma once

#include <map>
#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// Everything in a result as CSV files, by file name. Each list becomes a table that is named by its path,
/// such as flows.wait.ccdf.csv, and whose first columns say whose each row is. The rest is summary.csv.
std::map<std::string, std::string> csv_tables(const Json& result);

}  // namespace tracequeue
