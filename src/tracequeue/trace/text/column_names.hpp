#pragma once

#include <optional>
#include <string_view>

#include "tracequeue/core/time.hpp"
#include "tracequeue/trace/size_unit.hpp"

namespace tracequeue {

/// How surely a heading names the arrival times, the gaps between them, or the sizes: 0 is not at all.
int time_rank(std::string_view heading);
int gap_rank(std::string_view heading);
int size_rank(std::string_view heading);

/// The same for traffic in a step of time: 2 with a unit, as in "eth0 (Mbps)", and 1 for "throughput" alone.
int traffic_rank(std::string_view heading);

bool names_traffic(std::string_view heading);         ///< "Traffic", "NetworkIn", "rx_bytes"
bool names_a_counter(std::string_view heading);       ///< "ifHCInOctets", "bytes_total"
bool names_only_a_counter(std::string_view heading);  ///< "ifHCInOctets", but not "rx_bytes"
bool names_a_packet_count(std::string_view heading);  ///< "packets", "pps"
bool names_a_duration(std::string_view heading);      ///< "flow_duration", "Dur"
bool names_an_interval(std::string_view heading);     ///< "Interval start"
bool names_the_next_gap(std::string_view heading);    ///< "timeToNextFrame"
bool names_an_index(std::string_view heading);        ///< "No.", "seq"
bool names_an_amount_held(std::string_view heading);  ///< "cwnd (kB)", "queue length"
bool names_something_else(std::string_view heading);  ///< Those two, "port", "rtt"
bool names_a_summary(std::string_view label);         ///< "Total", "mean delay"

/// The unit in a heading such as "Time (ms)", "time_us" or "timeNs".
std::optional<Time> time_unit_in_heading(std::string_view heading);

/// The unit that a title or a comment gives for the times, as in "# time in ms, bytes".
std::optional<Time> time_unit_in_remark(std::string_view remark);

/// The unit in a heading such as "Size (kB)", "length_bits" or "bytes per second".
std::optional<SizeUnit> size_unit_in_heading(std::string_view heading);

/// The unit that a title or a comment gives for the values, as in "# frame sizes in bits" or "Traffic
/// (Mbps)".
std::optional<SizeUnit> size_unit_in_remark(std::string_view remark);

}  // namespace tracequeue
