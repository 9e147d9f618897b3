#pragma once

#include <string>
#include <string_view>

#include "tracequeue/core/setting.hpp"
#include "tracequeue/trace/io/byte_stream.hpp"

namespace tracequeue {

/// Whether a stream holds a scenario rather than a trace.
bool looks_like_scenario(ByteStream& stream);

/// Reads a TOML file. Every value remembers its file and line.
Setting read_toml(ByteStream& stream);
/// The same for text in memory. `name` stands for it in messages.
Setting parse_toml(std::string_view saved, const std::string& name);

/// Lists, tables and quoted text are TOML. Anything else is taken as typed, so 100Mbps needs no quotes.
Setting parse_toml_value(std::string_view key, std::string_view text, const std::string& place);

/// Holds a path of keys to the depth that a file's keys may have.
void refuse_deep_path(std::string_view path, const std::string& place);

/// Applies "key=value" to a scenario's settings. The key is a path such as flow.lan.copies, in which
/// a flow or a hop goes by its name, and * stands for all. `flag` is the place to blame for a mistake.
void apply_override(Setting& scenario, std::string_view assignment, std::string_view flag = "--set");

}  // namespace tracequeue
