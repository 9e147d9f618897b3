#pragma once

#include <string>
#include <vector>

namespace tracequeue {

/// The files that a pattern such as "ring*.pcap" matches, with "ring2" before "ring10". A path without
/// wildcards, or one that names a file as it stands, gives itself. Throws an InputError if nothing matches.
std::vector<std::string> files_matching(const std::string& pattern);

}  // namespace tracequeue
