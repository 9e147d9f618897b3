#include "tracequeue/core/spool.hpp"

#include <bit>
#include <cerrno>
#include <system_error>
#include <utility>

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

[[noreturn]] void refuse_spool() {
    const std::string cause = std::generic_category().message(errno);
    throw InputError(printable(temporary_folder()),
                     fmt::format("work this large needs a temporary file here ({}); set TMPDIR to a folder "
                                 "with more room",
                                 cause));
}

std::shared_ptr<const int> open_temporary_file() {
    std::string path = temporary_folder() + "/tracequeue-XXXXXX";
    const int descriptor = ::mkostemp(path.data(), O_CLOEXEC);
    if (descriptor < 0) {
        refuse_spool();
    }
    ::unlink(path.c_str());
    return {new int(descriptor), [](const int* file) {
                ::close(*file);
                delete file;
            }};
}

/// Faulting in small pages takes longer than filling them. Advice for only a part of the block would split
/// its mapping, which then could not grow in one piece.
void advise_huge_pages(std::byte* block, std::size_t bytes) {
    constexpr std::size_t worth_it = std::size_t{8} << 20U;
    const std::size_t into_page =
        reinterpret_cast<std::uintptr_t>(block) % static_cast<std::size_t>(::getpagesize());
    if (bytes >= worth_it) {
        ::madvise(block - into_page, bytes + into_page, MADV_HUGEPAGE);
    }
}

}  // namespace

std::string temporary_folder() {
    const char* named = std::getenv("TMPDIR");
    if (named != nullptr && *named != '\0') {
        return named;
    }
    return ::access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

void ByteSpool::make_room(std::size_t bytes) {
    constexpr std::size_t bytes_per_write = std::size_t{1} << 20U;
    constexpr std::size_t least = 4096;
    stop_if_interrupted();
    const std::size_t most = file_ ? bytes_per_write : std::max(most_in_memory_, bytes_per_write);
    const bool overflows = used_ + bytes > most;
    if (overflows) {
        move_to_file();
    }
    capacity_ =
        overflows ? std::max(bytes, bytes_per_write) : std::clamp(std::bit_ceil(used_ + bytes), least, most);
    auto* const block = static_cast<std::byte*>(std::realloc(tail_.get(), capacity_));
    if (block == nullptr) {
        throw std::bad_alloc();
    }
    static_cast<void>(tail_.release());
    tail_.reset(block);
    advise_huge_pages(block, capacity_);
}

void ByteSpool::move_to_file() {
    file_ = file_ ? file_ : open_temporary_file();
    for (std::span rest(tail_.get(), used_); !rest.empty();) {
        const ssize_t written = ::write(*file_, rest.data(), rest.size());
        if (written < 0) {
            refuse_spool();
        }
        rest = rest.subspan(static_cast<std::size_t>(written));
    }
    stored_ += std::exchange(used_, 0);
}

std::span<const std::byte> ByteSpool::read_file(std::uint64_t place, std::size_t bytes,
                                                std::vector<std::byte>& buffer) const {
    stop_if_interrupted();
    buffer.resize(bytes);
    const std::size_t in_file = std::min<std::uint64_t>(bytes, stored_ - place);
    for (std::size_t done = 0; done < in_file;) {
        const ssize_t count =
            ::pread(*file_, &buffer[done], in_file - done, static_cast<off_t>(place + done));
        if (count <= 0) {
            refuse_spool();
        }
        done += static_cast<std::size_t>(count);
    }
    std::copy_n(tail_.get(), bytes - in_file, buffer.data() + in_file);
    return buffer;
}

}  // namespace tracequeue
