#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "tracequeue/trace/io/byte_stream.hpp"

namespace tracequeue {

/// Text as UTF-8 without a byte-order mark. ICU tells and converts UTF-16 and UTF-32; the rest passes.
std::string to_utf8(std::string_view text);

/// The same for a stream.
std::unique_ptr<ByteStream> decode_text(std::unique_ptr<ByteStream> stream);

/// Whether the start of some decoded text is no text at all.
bool looks_binary(std::string_view text);

}  // namespace tracequeue
