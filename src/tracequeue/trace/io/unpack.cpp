#include "tracequeue/trace/io/unpack.hpp"

#include <algorithm>
#include <exception>
#include <utility>
#include <vector>

#include <archive.h>
#include <archive_entry.h>
#include <fmt/core.h>
#include <fnmatch.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/io/codecs.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t longest_magic = 8;

/// What is unpacked from another stream. After a failure it throws that again.
class Unpacked : public ByteStream {
protected:
    explicit Unpacked(std::unique_ptr<ByteStream> packed)
        : ByteStream(packed->name()), packed_(std::move(packed)) {}

    void take(std::size_t bytes) {
        packed_->advance(bytes);
        packed_bytes_ += bytes;
    }

    /// A few bytes can be made to unpack to more than any disk holds.
    void count_unpacked(std::size_t bytes) {
        unpacked_bytes_ += bytes;
        if (unpacked_bytes_ > (std::uint64_t{256} << 20U) + 5000 * packed_bytes_) {
            throw InputError(
                name(),
                "it unpacks to more than 256 MiB plus 5,000 times its size, which is the limit; if it "
                "is a trace, unpack it yourself");
        }
    }

    [[noreturn]] void refuse(const std::string& message) {
        failure_ = failure_ ? failure_ : std::make_exception_ptr(InputError(name(), message));
        std::rethrow_exception(failure_);
    }

    std::unique_ptr<ByteStream> packed_;
    std::exception_ptr failure_;

private:
    std::uint64_t packed_bytes_ = 0;
    std::uint64_t unpacked_bytes_ = 0;
};

/// The members of a compressed file, one after the other. Zeros may follow each.
class Decompressed final : public Unpacked {
public:
    explicit Decompressed(std::unique_ptr<ByteStream> packed) : Unpacked(std::move(packed)) {}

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
                fail(fmt::format("damaged in member {} ({})", members_, printable(error.what())));
            }
            take(offered.size() - in.size());
            if (const std::size_t count = buffer.size() - out.size(); count > 0) {
                count_unpacked(count);
                return count;
            }
            if (codec_ && offered.empty()) {
                fail(fmt::format("cut off in member {}", members_));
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
            fail(head.size() < longest_magic
                     ? fmt::format("cut off in member {}", members_ + 1)
                     : fmt::format("damaged after member {} (other data follows)", members_));
        }
        ++members_;
        return true;
    }

    [[noreturn]] void fail(const std::string& fault) {
        refuse(fmt::format("the compressed data is {}; copy the file again", fault));
    }

    Codec codec_;
    std::uint64_t members_ = 0;
};

/// One file of an archive, or the contents of a file from compress(1).
class ArchiveStream final : public Unpacked {
public:
    using Support = int (*)(archive*);

    /// `filter` undoes a compression and `format` opens an archive.
    ArchiveStream(std::unique_ptr<ByteStream> packed, Support filter, Support format, MemberChoice member)
        : Unpacked(std::move(packed)), member_(std::move(member)) {
        if (!reader_) {
            throw std::bad_alloc();
        }
        filter(reader_.get());
        format(reader_.get());
        archive_read_support_format_empty(reader_.get());
        if (archive_read_open(reader_.get(), this, nullptr, &ArchiveStream::supply, nullptr) != ARCHIVE_OK) {
            fail();
        }
        has_file_ = find_match();
        if (!has_file_ && files_ > 0) {
            refuse_with_list(fmt::format("no file in the archive matches {}", quote(member_.pattern)));
        }
    }

    void check_the_rest() override {
        if (failure_) {
            std::rethrow_exception(failure_);
        }
        if (std::exchange(has_file_, false) && find_match()) {
            while (find_match()) {
            }
            refuse_with_list(member_.pattern.empty() ? "it is an archive of several files"
                                                     : fmt::format("several files in the archive match {}",
                                                                   quote(member_.pattern)));
        }
        // A tar file ends before its compressed stream does, and the checksum comes last.
        packed_->check_the_rest();
    }

private:
    static la_ssize_t supply(archive* /*reader*/, void* self, const void** bytes) noexcept {
        auto& stream = *static_cast<ArchiveStream*>(self);
        try {
            const std::span<const unsigned char> piece = stream.packed_->look(std::size_t{1} << 16U);
            stream.take(piece.size());
            *bytes = piece.data();
            return std::ssize(piece);
        } catch (...) {
            stream.failure_ = std::current_exception();
            return -1;
        }
    }

    [[nodiscard]] bool matches(const std::string& path) const {
        const std::string& pattern = member_.pattern;
        const auto fits = [&](const std::string& name) {
            return name == pattern || ::fnmatch(pattern.c_str(), name.c_str(), 0) == 0;
        };
        return pattern.empty() || fits(path) || fits("./" + path) || fits(path.substr(path.rfind('/') + 1));
    }

    /// Moves to the next file that matches, past folders and the notes that macOS adds.
    bool find_match() {
        constexpr std::size_t most_listed = 20;
        archive_entry* entry = nullptr;
        for (int status = 0; (status = archive_read_next_header(reader_.get(), &entry)) != ARCHIVE_EOF;) {
            stop_if_interrupted();
            if (status != ARCHIVE_OK && status != ARCHIVE_WARN) {
                fail();
            }
            const char* name = archive_entry_pathname(entry);
            const std::string path = name != nullptr ? name : "";
            if (archive_entry_filetype(entry) != AE_IFREG || contains("/" + path, "/._") ||
                path.ends_with(".DS_Store")) {
                continue;
            }
            is_spreadsheet_ = is_spreadsheet_ || path == "xl/workbook.xml" || path == "content.xml";
            if (++files_ <= most_listed) {
                listed_.push_back(printable(path));
            }
            if (matches(path)) {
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
        count_unpacked(static_cast<std::size_t>(result));
        if (result == 0) {
            check_the_rest();
        }
        return static_cast<std::size_t>(result);
    }

    [[noreturn]] void refuse_with_list(const std::string& cause) {
        if (is_spreadsheet_) {
            refuse("it is a spreadsheet; save the sheet as CSV");
        }
        const std::string more =
            files_ > listed_.size() ? fmt::format(" and {} more", format_count(files_ - listed_.size())) : "";
        refuse(fmt::format("{}: it holds {}{}; pick one, as with {}, or unpack it", cause, join(listed_),
                           more, member_.spell(listed_.back())));
    }

    [[noreturn]] void fail() {
        const char* cause = archive_error_string(reader_.get());
        refuse(fmt::format("the compressed data is damaged or cut off ({}); copy the file again",
                           printable(trim(cause != nullptr ? cause : "no reason given"))));
    }

    MemberChoice member_;
    std::uint64_t files_ = 0;
    std::vector<std::string> listed_;
    bool has_file_ = false;
    bool is_spreadsheet_ = false;
    std::unique_ptr<archive, decltype(&archive_read_free)> reader_{archive_read_new(), &archive_read_free};
};

bool is_zip(ByteStream& stream) {
    return stream.peek(4) == "PK\3\4";
}

std::unique_ptr<ByteStream> decompress(std::unique_ptr<ByteStream> stream) {
    if (stream->peek(2) == "\x1f\x9d") {
        return std::make_unique<ArchiveStream>(std::move(stream), archive_read_support_filter_compress,
                                               archive_read_support_format_raw, MemberChoice{});
    }
    if (codec_for(stream->peek(longest_magic))) {
        return std::make_unique<Decompressed>(std::move(stream));
    }
    return stream;
}

}  // namespace

bool is_archive(ByteStream& stream) {
    using namespace std::string_view_literals;
    constexpr std::size_t tar_magic_at = 257;
    const std::string_view head = stream.peek(tar_magic_at + 8);
    const std::string_view magic = head.substr(std::min(tar_magic_at, head.size()));
    return magic == "ustar  \0"sv || magic.starts_with("ustar\0"sv) || is_zip(stream);
}

std::unique_ptr<ByteStream> unpack(std::unique_ptr<ByteStream> stream, const MemberChoice& member) {
    stream = decompress(std::move(stream));
    if (is_archive(*stream)) {
        const auto format =
            is_zip(*stream) ? archive_read_support_format_zip_streamable : archive_read_support_format_tar;
        return decompress(std::make_unique<ArchiveStream>(std::move(stream), archive_read_support_filter_none,
                                                          format, member));
    }
    if (!member.pattern.empty()) {
        throw InputError(stream->name(),
                         fmt::format("it is no archive; leave out {}", member.spell(member.pattern)));
    }
    return stream;
}

}  // namespace tracequeue
