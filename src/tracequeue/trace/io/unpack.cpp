#include "tracequeue/trace/io/unpack.hpp"

#include <algorithm>
#include <exception>
#include <vector>

#include <archive.h>
#include <archive_entry.h>
#include <boost/crc.hpp>
#include <boost/endian/conversion.hpp>
#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view gzip_magic = "\x1f\x8b\x08";

/// libarchive skips gzip's checksum, so a damaged file could pass for different packets.
class GzipCheck {
public:
    void add_packed(std::string_view bytes) {
        tail_ += bytes;
        several_members_ = several_members_ || tail_.find(gzip_magic, 1) != std::string::npos;
        tail_.erase(0, tail_.size() - std::min(tail_.size(), trailer_bytes));
    }

    void add_unpacked(std::span<const char> bytes) { sum_.process_bytes(bytes.data(), bytes.size()); }

    /// The trailer speaks of the last member alone, so a file of several cannot be checked.
    [[nodiscard]] bool fails(std::uint64_t unpacked) const {
        if (tail_.size() < trailer_bytes || tail_ == std::string(trailer_bytes, '\0')) {
            return false;
        }
        const auto* trailer = reinterpret_cast<const unsigned char*>(tail_.data());
        if (boost::endian::load_little_u32(trailer + 4) != static_cast<std::uint32_t>(unpacked)) {
            return !several_members_;
        }
        return boost::endian::load_little_u32(trailer) != sum_.checksum();
    }

private:
    static constexpr std::size_t trailer_bytes = 8;

    std::string tail_;
    bool several_members_ = false;
    boost::crc_32_type sum_;
};

class Unpacked final : public ByteStream {
public:
    using Support = int (*)(archive*);

    /// `filter` undoes a compression and `format` opens an archive.
    Unpacked(std::unique_ptr<ByteStream> packed, Support filter, Support format)
        : ByteStream(packed->name()), packed_(std::move(packed)) {
        if (!reader_) {
            throw std::bad_alloc();
        }
        if (packed_->peek(gzip_magic.size()) == gzip_magic) {
            gzip_.emplace();
        }
        filter(reader_.get());
        format(reader_.get());
        archive_read_support_format_empty(reader_.get());
        if (archive_read_open(reader_.get(), this, nullptr, &Unpacked::supply, nullptr) != ARCHIVE_OK) {
            fail();
        }
        has_file_ = find_file();
    }

private:
    static la_ssize_t supply(archive* /*reader*/, void* self, const void** bytes) noexcept {
        auto& stream = *static_cast<Unpacked*>(self);
        try {
            const std::size_t count = stream.packed_->read(stream.buffer_);
            stream.packed_bytes_ += count;
            if (stream.gzip_) {
                stream.gzip_->add_packed({stream.buffer_.data(), count});
            }
            *bytes = stream.buffer_.data();
            return static_cast<la_ssize_t>(count);
        } catch (...) {
            stream.failure_ = std::current_exception();
            return -1;
        }
    }

    /// Moves to the next file, past folders and the notes that macOS adds.
    bool find_file() {
        archive_entry* entry = nullptr;
        for (int status = 0; (status = archive_read_next_header(reader_.get(), &entry)) != ARCHIVE_EOF;) {
            if (status != ARCHIVE_OK && status != ARCHIVE_WARN) {
                fail();
            }
            const char* name = archive_entry_pathname(entry);
            const std::string path = fmt::format("/{}", name != nullptr ? name : "");
            if (archive_entry_filetype(entry) == AE_IFREG && path.find("/._") == std::string::npos) {
                return true;
            }
        }
        return false;
    }

    std::size_t read_some(std::span<char> buffer) override {
        stop_if_interrupted();
        const la_ssize_t result =
            has_file_ ? archive_read_data(reader_.get(), buffer.data(), buffer.size()) : 0;
        if (result < 0) {
            fail();
        }
        const auto count = static_cast<std::size_t>(result);
        unpacked_bytes_ += count;
        if (unpacked_bytes_ > (std::uint64_t{256} << 20U) + 5000 * packed_bytes_) {
            throw InputError(
                name(),
                "it unpacks to more than 256 MiB plus 5,000 times its size, which is the limit; if it "
                "is a trace, unpack it yourself");
        }
        if (gzip_) {
            gzip_->add_unpacked(buffer.first(count));
        }
        if (count == 0) {
            check_the_end();
        }
        return count;
    }

    void check_the_end() {
        if (has_file_ && find_file()) {
            throw InputError(name(),
                             "it is an archive of several files, or a spreadsheet; unpack the trace, or save "
                             "the sheet as CSV");
        }
        // A tar file ends before its compressed stream does, and the checksum comes last.
        for (const void* rest = nullptr; supply(nullptr, this, &rest) > 0;) {
        }
        if (failure_) {
            fail();
        }
        if (gzip_ && gzip_->fails(unpacked_bytes_)) {
            throw InputError(name(), "the compressed data is damaged (wrong checksum); copy the file again");
        }
    }

    [[noreturn]] void fail() const {
        if (failure_) {
            std::rethrow_exception(failure_);
        }
        const char* cause = archive_error_string(reader_.get());
        throw InputError(name(),
                         fmt::format("the compressed data is damaged or cut off ({}); copy the file again",
                                     printable(trim(cause != nullptr ? cause : "no reason given"))));
    }

    std::unique_ptr<ByteStream> packed_;
    std::vector<char> buffer_ = std::vector<char>(std::size_t{1} << 16U);
    std::optional<GzipCheck> gzip_;
    std::exception_ptr failure_;
    std::uint64_t packed_bytes_ = 0;
    std::uint64_t unpacked_bytes_ = 0;
    bool has_file_ = false;
    std::unique_ptr<archive, decltype(&archive_read_free)> reader_{archive_read_new(), &archive_read_free};
};

Unpacked::Support decompressor_for(std::string_view head) {
    const std::initializer_list<std::pair<std::string_view, Unpacked::Support>> known{
        {gzip_magic, archive_read_support_filter_gzip},
        {"\x1f\x9d", archive_read_support_filter_compress},
        {"\x28\xb5\x2f\xfd", archive_read_support_filter_zstd},
        {"\x50\x2a\x4d\x18", archive_read_support_filter_zstd},
        {"\xfd\x37zXZ\0"sv, archive_read_support_filter_xz},
        {"\x04\x22\x4d\x18", archive_read_support_filter_lz4},
        {"BZh", archive_read_support_filter_bzip2}};
    const auto* found =
        std::ranges::find_if(known, [&](const auto& one) { return head.starts_with(one.first); });
    return found != known.end() ? found->second : nullptr;
}

}  // namespace

std::unique_ptr<ByteStream> unpack(std::unique_ptr<ByteStream> stream) {
    if (stream->peek(4) == "PK\3\4") {
        return std::make_unique<Unpacked>(std::move(stream), archive_read_support_filter_none,
                                          archive_read_support_format_zip_streamable);
    }
    if (const Unpacked::Support decompressor = decompressor_for(stream->peek(8))) {
        stream = std::make_unique<Unpacked>(std::move(stream), decompressor, archive_read_support_format_raw);
    }
    constexpr std::size_t tar_magic_at = 257;
    if (const std::string_view head = stream->peek(tar_magic_at + 8);
        head.size() == tar_magic_at + 8 &&
        (head.ends_with("ustar  \0"sv) || head.substr(tar_magic_at).starts_with("ustar\0"sv))) {
        return std::make_unique<Unpacked>(std::move(stream), archive_read_support_filter_none,
                                          archive_read_support_format_tar);
    }
    return stream;
}

}  // namespace tracequeue
