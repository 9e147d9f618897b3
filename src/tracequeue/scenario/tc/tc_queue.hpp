#pragma once

#include <string>

#include "tracequeue/scenario/tc/tc_output.hpp"

namespace tracequeue {

/// A qdisc without classes, as TOML values. Those that it does not have are empty.
struct TcQueue {
    std::string buffer = "\"1000p\"";  ///< The default is Linux's for a device.
    std::string aqm{};
    std::string quantum{};  ///< Only a qdisc with a queue for each flow has one.
    std::string buckets{};
};

/// A kind that is not known is noted, and stands as a FIFO queue.
TcQueue read_tc_queue(TcOptions& options);

}  // namespace tracequeue
