#include "tracequeue/trace/io/codecs.hpp"

#include <algorithm>
#include <array>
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

/// zlib, bzip2 and xz share the names of their streams' fields.
template <typename Stream, typename Step>
auto run_on(Stream& stream, Codec::Input& in, Codec::Output& out, Step step) {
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

class GzipCodec final : public Codec {
public:
    GzipCodec() {
        constexpr int gzip_with_any_window = 16 + MAX_WBITS;
        require_memory(inflateInit2_(&stream_, gzip_with_any_window, ZLIB_VERSION, sizeof stream_) == Z_OK);
    }
    ~GzipCodec() override { inflateEnd(&stream_); }

    bool decode(Input& in, Output& out) override {
        const int status = run_on(stream_, in, out, [&] { return inflate(&stream_, Z_NO_FLUSH); });
        if (status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR) {
            const std::string_view cause = stream_.msg != nullptr ? stream_.msg : "invalid data";
            throw ValueError(cause.ends_with(" check") ? "wrong checksum" : std::string(cause));
        }
        return status == Z_STREAM_END;
    }

private:
    z_stream stream_{};
};

class Bzip2Codec final : public Codec {
public:
    Bzip2Codec() { require_memory(BZ2_bzDecompressInit(&stream_, 0, 0) == BZ_OK); }
    ~Bzip2Codec() override { BZ2_bzDecompressEnd(&stream_); }

    bool decode(Input& in, Output& out) override {
        const int status = run_on(stream_, in, out, [&] { return BZ2_bzDecompress(&stream_); });
        if (status != BZ_OK && status != BZ_STREAM_END) {
            throw ValueError("invalid data or wrong checksum");
        }
        return status == BZ_STREAM_END;
    }

private:
    bz_stream stream_{};
};

class XzCodec final : public Codec {
public:
    XzCodec() { require_memory(lzma_stream_decoder(&stream_, UINT64_MAX, 0) == LZMA_OK); }
    ~XzCodec() override { lzma_end(&stream_); }

    bool decode(Input& in, Output& out) override {
        const lzma_ret status = run_on(stream_, in, out, [&] { return lzma_code(&stream_, LZMA_RUN); });
        require_memory(status != LZMA_MEM_ERROR);
        if (status != LZMA_OK && status != LZMA_STREAM_END && status != LZMA_BUF_ERROR) {
            throw ValueError("invalid data or wrong checksum");
        }
        return status == LZMA_STREAM_END;
    }

private:
    lzma_stream stream_{};
};

class ZstdCodec final : public Codec {
public:
    ZstdCodec() {
        require_memory(stream_ != nullptr);
        constexpr int as_zstd_long_writes = 31;
        ZSTD_DCtx_setParameter(stream_, ZSTD_d_windowLogMax, as_zstd_long_writes);
    }
    ~ZstdCodec() override { ZSTD_freeDStream(stream_); }

    bool decode(Input& in, Output& out) override {
        ZSTD_inBuffer from{in.data(), in.size(), 0};
        ZSTD_outBuffer to{out.data(), out.size(), 0};
        const std::size_t status = ZSTD_decompressStream(stream_, &to, &from);
        if (ZSTD_isError(status) != 0) {
            throw ValueError(ZSTD_getErrorName(status));
        }
        in = in.subspan(from.pos);
        out = out.subspan(to.pos);
        return status == 0;
    }

private:
    ZSTD_DStream* stream_ = ZSTD_createDStream();
};

class Lz4Codec final : public Codec {
public:
    Lz4Codec() { require_memory(LZ4F_isError(LZ4F_createDecompressionContext(&stream_, LZ4F_VERSION)) == 0); }
    ~Lz4Codec() override { LZ4F_freeDecompressionContext(stream_); }

    bool decode(Input& in, Output& out) override {
        std::size_t taken = in.size();
        std::size_t written = out.size();
        const std::size_t status = LZ4F_decompress(stream_, out.data(), &written, in.data(), &taken, nullptr);
        if (LZ4F_isError(status) != 0) {
            throw ValueError(LZ4F_getErrorName(status));
        }
        in = in.subspan(taken);
        out = out.subspan(written);
        return status == 0;
    }

private:
    LZ4F_dctx* stream_ = nullptr;
};

template <typename Kind>
std::unique_ptr<Codec> make_codec() {
    return std::make_unique<Kind>();
}

struct CodecMagic {
    std::string_view magic;
    std::unique_ptr<Codec> (*make)();
};

constexpr std::array<CodecMagic, 5> codec_magics{{{"\x1f\x8b\x08", make_codec<GzipCodec>},
                                                  {"\x28\xb5\x2f\xfd", make_codec<ZstdCodec>},
                                                  {"\xfd\x37zXZ", make_codec<XzCodec>},
                                                  {"\x04\x22\x4d\x18", make_codec<Lz4Codec>},
                                                  {"BZh", make_codec<Bzip2Codec>}}};

}  // namespace

std::unique_ptr<Codec> codec_for(std::string_view head) {
    for (const auto& [magic, make] : codec_magics) {
        if (head.starts_with(magic)) {
            return make();
        }
    }
    // zstd and lz4 share their frames of metadata.
    const bool is_skippable = head.size() >= 4 && head[0] >> 4 == 5 && head.substr(1, 3) == "\x2a\x4d\x18";
    return is_skippable ? make_codec<ZstdCodec>() : nullptr;
}

}  // namespace tracequeue
