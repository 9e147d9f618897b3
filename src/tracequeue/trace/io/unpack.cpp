#include "tracequeue/trace/io/unpack.hpp"

#include <exception>
#include <vector>

#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/io/codecs.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t longest_magic = 8;

/// The members of a compressed file, one after the other. Zeros may follow each.
class Decompressed final : public ByteStream {
public:
    explicit Decompressed(std::unique_ptr<ByteStream> packed)
        : ByteStream(packed->name()), packed_(std::move(packed)) {}

    void check_the_rest() override {
        // Bounded, since a pipe may never end.
        constexpr int most_blocks = 4096;
        std::vector<char> block(std::size_t{1} << 16U);
        for (int i = 0; i < most_blocks && read_some(block) > 0; ++i) {
        }
        packed_->check_the_rest();
    }

private:
    std::size_t read_some(std::span<char> buffer) override {
        if (failure_) {
            std::rethrow_exception(failure_);
        }
        try {
            return decode_some(buffer);
        } catch (const ValueError& error) {
            failure_ = std::make_exception_ptr(InputError(
                name(), fmt::format("the compressed data is {}; copy the file again", error.what())));
            std::rethrow_exception(failure_);
        }
    }

    std::size_t decode_some(std::span<char> buffer) {
        while (codec_ || start_member()) {
            stop_if_interrupted();
            const PackedBytes offered = packed_->look_ahead();
            PackedBytes in = offered;
            std::span<char> out = buffer;
            try {
                if (codec_(in, out)) {
                    codec_ = nullptr;
                }
            } catch (const ValueError& error) {
                throw ValueError(fmt::format("damaged in member {} ({})", members_, printable(error.what())));
            }
            packed_->advance(offered.size() - in.size());
            packed_bytes_ += offered.size() - in.size();
            if (const std::size_t count = buffer.size() - out.size(); count > 0) {
                refuse_to_unpack_without_end(*this, packed_bytes_, unpacked_bytes_ += count);
                return count;
            }
            if (codec_ && offered.empty()) {
                throw ValueError(fmt::format("cut off in member {}", members_));
            }
        }
        return 0;
    }

    bool start_member() {
        if (packed_->skip_zeros()) {
            return false;
        }
        const PackedBytes head = packed_->look(longest_magic);
        codec_ = codec_for({reinterpret_cast<const char*>(head.data()), head.size()});
        if (!codec_) {
            throw ValueError(head.size() < longest_magic
                                 ? fmt::format("cut off in member {}", members_ + 1)
                                 : fmt::format("damaged after member {} (other data follows)", members_));
        }
        ++members_;
        return true;
    }

    std::unique_ptr<ByteStream> packed_;
    Codec codec_;
    std::exception_ptr failure_;
    std::uint64_t members_ = 0;
    std::uint64_t packed_bytes_ = 0;
    std::uint64_t unpacked_bytes_ = 0;
};

std::unique_ptr<ByteStream> decompress(std::unique_ptr<ByteStream> stream) {
    if (stream->peek(2) == "\x1f\x9d") {
        return open_dot_z(std::move(stream));
    }
    if (codec_for(stream->peek(longest_magic))) {
        return std::make_unique<Decompressed>(std::move(stream));
    }
    return stream;
}

}  // namespace

std::unique_ptr<ByteStream> unpack(std::unique_ptr<ByteStream> stream, const MemberChoice& member) {
    stream = decompress(std::move(stream));
    if (is_archive(*stream)) {
        return decompress(open_archive(std::move(stream), member));
    }
    if (!member.pattern.empty()) {
        throw InputError(stream->name(),
                         fmt::format("it is no archive; leave out {}", member.spell(member.pattern)));
    }
    return stream;
}

}  // namespace tracequeue
