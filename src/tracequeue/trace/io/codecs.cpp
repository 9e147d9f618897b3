#include "tracequeue/trace/io/codecs.hpp"

#include <algorithm>
#include <memory>
#include <new>

#include <bzlib.h>
#include <lz4frame.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>

#include "tracequeue/core/error.hpp"

// libarchive could do all this, but it checks no gzip CRC and takes a cut in a later header for the end.
namespace tracequeue {
namespace {

void require_memory(bool was_given) {
    if (!was_given) {
        throw std::bad_alloc();
    }
}

/// A library's stream, set to zeros, which `end` closes when its last owner has gone.
template <typename Stream, typename Status>
std::shared_ptr<Stream> new_stream(Status (*end)(Stream*)) {
    return {new Stream{}, [end](Stream* stream) {
                end(stream);
                delete stream;
            }};
}

/// zlib, bzip2 and xz share the names of their streams' fields.
template <typename Stream, typename Step>
auto run_on(Stream& stream, PackedBytes& in, std::span<char>& out, Step step) {
    constexpr std::size_t most = 1U << 30U;
    in = in.first(std::min(in.size(), most));
    out = out.first(std::min(out.size(), most));
    stream.next_in = reinterpret_cast<decltype(stream.next_in)>(const_cast<unsigned char*>(in.data()));
    stream.avail_in = static_cast<unsigned>(in.size());
    stream.next_out = reinterpret_cast<decltype(stream.next_out)>(out.data());
    stream.avail_out = static_cast<unsigned>(out.size());
    const auto status = step();
    in = in.last(stream.avail_in);
    out = out.last(stream.avail_out);
    return status;
}

Codec gzip_codec() {
    constexpr int gzip_with_any_window = 16 + MAX_WBITS;
    const auto stream = new_stream(inflateEnd);
    require_memory(inflateInit2_(stream.get(), gzip_with_any_window, ZLIB_VERSION, sizeof *stream) == Z_OK);
    return [stream](PackedBytes& in, std::span<char>& out) {
        const int status = run_on(*stream, in, out, [&] { return inflate(stream.get(), Z_NO_FLUSH); });
        if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR) {
            const std::string_view cause = stream->msg != nullptr ? stream->msg : "invalid data";
            throw ValueError(cause.ends_with(" check") ? "wrong checksum" : std::string(cause));
        }
        return status == Z_STREAM_END;
    };
}

Codec bzip2_codec() {
    const auto stream = new_stream(BZ2_bzDecompressEnd);
    require_memory(BZ2_bzDecompressInit(stream.get(), 0, 0) == BZ_OK);
    return [stream](PackedBytes& in, std::span<char>& out) {
        const int status = run_on(*stream, in, out, [&] { return BZ2_bzDecompress(stream.get()); });
        if (status != BZ_OK && status != BZ_STREAM_END) {
            throw ValueError("invalid data or wrong checksum");
        }
        return status == BZ_STREAM_END;
    };
}

Codec xz_codec() {
    const auto stream = new_stream(lzma_end);
    require_memory(lzma_stream_decoder(stream.get(), UINT64_MAX, 0) == LZMA_OK);
    return [stream](PackedBytes& in, std::span<char>& out) {
        const lzma_ret status = run_on(*stream, in, out, [&] { return lzma_code(stream.get(), LZMA_RUN); });
        require_memory(status != LZMA_MEM_ERROR);
        if (status != LZMA_OK && status != LZMA_STREAM_END && status != LZMA_BUF_ERROR) {
            throw ValueError("invalid data or wrong checksum");
        }
        return status == LZMA_STREAM_END;
    };
}

Codec zstd_codec() {
    constexpr int as_zstd_long_writes = 31;
    const std::shared_ptr<ZSTD_DStream> stream(ZSTD_createDStream(), ZSTD_freeDStream);
    require_memory(stream != nullptr);
    ZSTD_DCtx_setParameter(stream.get(), ZSTD_d_windowLogMax, as_zstd_long_writes);
    return [stream](PackedBytes& in, std::span<char>& out) {
        ZSTD_inBuffer from{in.data(), in.size(), 0};
        ZSTD_outBuffer to{out.data(), out.size(), 0};
        const std::size_t status = ZSTD_decompressStream(stream.get(), &to, &from);
        if (ZSTD_isError(status) != 0) {
            throw ValueError(ZSTD_getErrorName(status));
        }
        in = in.subspan(from.pos);
        out = out.subspan(to.pos);
        return status == 0;
    };
}

Codec lz4_codec() {
    LZ4F_dctx* made = nullptr;
    require_memory(LZ4F_isError(LZ4F_createDecompressionContext(&made, LZ4F_VERSION)) == 0);
    const std::shared_ptr<LZ4F_dctx> stream(made, LZ4F_freeDecompressionContext);
    return [stream](PackedBytes& in, std::span<char>& out) {
        std::size_t taken = in.size();
        std::size_t written = out.size();
        const std::size_t status =
            LZ4F_decompress(stream.get(), out.data(), &written, in.data(), &taken, nullptr);
        if (LZ4F_isError(status) != 0) {
            throw ValueError(LZ4F_getErrorName(status));
        }
        in = in.subspan(taken);
        out = out.subspan(written);
        return status == 0;
    };
}

}  // namespace

Codec codec_for(std::string_view head) {
    const std::initializer_list<std::pair<std::string_view, Codec (*)()>> magics{
        {"\x1f\x8b\x08", gzip_codec},
        {"\x28\xb5\x2f\xfd", zstd_codec},
        {"\xfd\x37zXZ", xz_codec},
        {"\x04\x22\x4d\x18", lz4_codec},
        {"BZh", bzip2_codec}};
    for (const auto& [magic, make] : magics) {
        if (head.starts_with(magic)) {
            return make();
        }
    }
    // zstd and lz4 share their frames of metadata.
    const bool is_skippable = head.size() >= 4 && head[0] >> 4 == 5 && head.substr(1, 3) == "\x2a\x4d\x18";
    return is_skippable ? zstd_codec() : nullptr;
}

}  // namespace tracequeue
