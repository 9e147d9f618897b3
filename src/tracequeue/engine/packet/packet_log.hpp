#pragma once

#include "tracequeue/core/progress.hpp"
#include "tracequeue/scenario/scenario.hpp"
#include "tracequeue/trace/trace_writer.hpp"

// Running the replications again, one by one, keeps a log in order and the engine's own loop free of it.
namespace tracequeue {

/// A line of CSV for each measured packet. Commits the file.
void write_packet_log(const Scenario& given, OutputFile& file, const Progress& progress);

/// The first replication's packets as they leave their last hop, with their conversations' addresses and
/// ports. Commits the file.
void write_departures(const Scenario& given, TraceWriter& writer, const Progress& progress);

}  // namespace tracequeue
