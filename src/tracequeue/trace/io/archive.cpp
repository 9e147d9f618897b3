#include "tracequeue/trace/io/archive.hpp"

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

namespace tracequeue {
namespace {

class ArchiveStream final : public ByteStream {
public:
    using Support = int (*)(archive*);

    /// `filter` undoes a compression and `format` opens an archive.
    ArchiveStream(std::unique_ptr<ByteStream> packed, Support filter, Support format, MemberChoice member)
        : ByteStream(packed->name()), packed_(std::move(packed)), member_(std::move(member)) {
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
            stream.packed_->advance(piece.size());
            stream.packed_bytes_ += piece.size();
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
            if (archive_entry_filetype(entry) != AE_IFREG || ("/" + path).find("/._") != std::string::npos ||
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
        unpacked_bytes_ += static_cast<std::size_t>(result);
        refuse_to_unpack_without_end(*this, packed_bytes_, unpacked_bytes_);
        if (result == 0) {
            check_the_rest();
        }
        return static_cast<std::size_t>(result);
    }

    [[noreturn]] void refuse(const std::string& message) {
        failure_ = failure_ ? failure_ : std::make_exception_ptr(InputError(name(), message));
        std::rethrow_exception(failure_);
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

    std::unique_ptr<ByteStream> packed_;
    MemberChoice member_;
    std::exception_ptr failure_;
    std::uint64_t packed_bytes_ = 0;
    std::uint64_t unpacked_bytes_ = 0;
    std::uint64_t files_ = 0;
    std::vector<std::string> listed_;
    bool has_file_ = false;
    bool is_spreadsheet_ = false;
    std::unique_ptr<archive, decltype(&archive_read_free)> reader_{archive_read_new(), &archive_read_free};
};

bool is_zip(ByteStream& stream) {
    return stream.peek(4) == "PK\3\4";
}

}  // namespace

bool is_archive(ByteStream& stream) {
    using namespace std::string_view_literals;
    constexpr std::size_t tar_magic_at = 257;
    const std::string_view head = stream.peek(tar_magic_at + 8);
    const std::string_view magic = head.substr(std::min(tar_magic_at, head.size()));
    return magic == "ustar  \0"sv || magic.starts_with("ustar\0"sv) || is_zip(stream);
}

std::unique_ptr<ByteStream> open_archive(std::unique_ptr<ByteStream> stream, const MemberChoice& member) {
    const auto format =
        is_zip(*stream) ? archive_read_support_format_zip_streamable : archive_read_support_format_tar;
    return std::make_unique<ArchiveStream>(std::move(stream), archive_read_support_filter_none, format,
                                           member);
}

std::unique_ptr<ByteStream> open_dot_z(std::unique_ptr<ByteStream> stream) {
    return std::make_unique<ArchiveStream>(std::move(stream), archive_read_support_filter_compress,
                                           archive_read_support_format_raw, MemberChoice{});
}

}  // namespace tracequeue
