#pragma once

#include <memory>
#include <span>
#include <string_view>

namespace tracequeue {

/// Decodes one member of a compressed file. Tools that append to a file, and cat, make files of several.
class Codec {
public:
    using Input = std::span<const unsigned char>;
    using Output = std::span<char>;

    Codec() = default;
    Codec(const Codec&) = delete;
    Codec& operator=(const Codec&) = delete;
    virtual ~Codec() = default;

    /// Shortens `in` and `out` by what it took and wrote. Returns whether the member has ended and passed its
    /// checksum. Throws a ValueError if it is damaged.
    virtual bool decode(Input& in, Output& out) = 0;
};

/// The codec for a member of gzip, zstd, xz, bzip2 or lz4 that starts with `head`, or null.
std::unique_ptr<Codec> codec_for(std::string_view head);

}  // namespace tracequeue
