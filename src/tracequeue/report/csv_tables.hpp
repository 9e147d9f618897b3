#pragma once

#include <functional>
#include <string>

#include "tracequeue/core/json.hpp"

namespace tracequeue {

/// Everything in a result as CSV files. `write` is given each file's name with its text, in pieces. Each list
/// becomes a table that is named by its path, such as flows.wait.ccdf.csv, and whose first columns say whose
/// each row is. The rest is summary.csv.
void write_csv_tables(const Json& result,
                      const std::function<void(const std::string&, std::string_view)>& write);

}  // namespace tracequeue
