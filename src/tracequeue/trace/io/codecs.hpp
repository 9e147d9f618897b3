#pragma once

#include <functional>
#include <span>
#include <string_view>

namespace tracequeue {

using PackedBytes = std::span<const unsigned char>;

/// Decodes one member of a compressed file. Tools that append to a file, and cat, make files of several.
/// A call shortens `in` and `out` by what it took and wrote, and returns whether the member has ended and
/// passed its checksum. It throws a ValueError if the member is damaged.
using Codec = std::function<bool(PackedBytes& in, std::span<char>& out)>;

/// The codec for a member of gzip, zstd, xz, bzip2 or lz4 that starts with `head`, or an empty one.
Codec codec_for(std::string_view head);

}  // namespace tracequeue
