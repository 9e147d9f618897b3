#include "tracequeue/core/output_file.hpp"

#include <atomic>
#include <cerrno>
#include <system_error>
#include <utility>

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {

OutputFile::OutputFile(std::string path) : path_(std::move(path)) {
    struct stat status {};
    if (path_ == "-") {
        descriptor_ = ::dup(STDOUT_FILENO);
    } else if (::stat(path_.c_str(), &status) != 0) {
        open_draft();
    } else if (!S_ISREG(status.st_mode)) {
        descriptor_ = ::open(path_.c_str(), O_WRONLY | O_CLOEXEC);
    } else if (::access(path_.c_str(), W_OK) == 0) {
        open_draft();
        if (descriptor_ >= 0) {
            ::fchmod(descriptor_, status.st_mode & ACCESSPERMS);
        }
    }
    if (descriptor_ < 0) {
        throw InputError(failure());
    }
}

OutputFile::~OutputFile() {
    discard();
}

void OutputFile::discard() {
    ::close(std::exchange(descriptor_, -1));
    if (std::exchange(is_draft_named_, false)) {
        ::unlink(draft_.c_str());
    }
}

std::string OutputFile::link_to_descriptor() const {
    return fmt::format("/proc/self/fd/{}", descriptor_);
}

void OutputFile::open_draft() {
    static std::atomic<unsigned> drafts{0};
    // Writing through a symbolic link must replace the file that it points to, not the link.
    std::error_code error;
    target_ = std::filesystem::weakly_canonical(path_, error);
    if (error || !target_.has_filename()) {
        errno = error ? error.value() : ENOENT;
        return;
    }
    draft_ = target_.parent_path() / fmt::format(".tracequeue-{}-{}.part", ::getpid(), drafts++);
    // Not even a kill leaves a draft behind that has no name yet. Some file systems have no such files.
    descriptor_ = ::open(target_.parent_path().empty() ? "." : target_.parent_path().c_str(),
                         O_WRONLY | O_TMPFILE | O_CLOEXEC, DEFFILEMODE);
    if (descriptor_ < 0 || ::access(link_to_descriptor().c_str(), F_OK) != 0) {
        discard();
        descriptor_ = ::open(draft_.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, DEFFILEMODE);
        is_draft_named_ = descriptor_ >= 0;
    }
}

std::string OutputFile::failure() const {
    const int cause = errno;
    return fmt::format("{}: cannot write it ({}); {}", path_ == "-" ? "stdout" : printable(path_),
                       std::generic_category().message(cause),
                       cause == ENOSPC || cause == EDQUOT || cause == EFBIG
                           ? "free some space, or write elsewhere"
                           : "name a file in a folder that exists and that you may write to");
}

void OutputFile::reserve(std::size_t bytes) {
    if (!draft_.empty() && ::fallocate(descriptor_, FALLOC_FL_KEEP_SIZE, 0, static_cast<off_t>(bytes)) != 0 &&
        (errno == ENOSPC || errno == EDQUOT)) {
        throw std::runtime_error(failure());
    }
}

void OutputFile::flush() {
    for (std::string_view rest = buffer_; !rest.empty() && deferred_failure_.empty();) {
        const ssize_t count = ::write(descriptor_, rest.data(), rest.size());
        if (count >= 0) {
            rest.remove_prefix(static_cast<std::size_t>(count));
        } else if (errno == EINTR && !(defers_failure_ && interrupt_requested())) {
            stop_if_interrupted();
        } else if (defers_failure_) {
            deferred_failure_ = failure();
            discard();
        } else {
            throw std::runtime_error(failure());
        }
    }
    buffer_.clear();
}

void OutputFile::commit() {
    flush();
    if (!deferred_failure_.empty()) {
        throw std::runtime_error(deferred_failure_);
    }
    if (draft_.empty()) {
        return;
    }
    // The truncation gives back what `reserve` set aside and was not used.
    if (::ftruncate(descriptor_, ::lseek(descriptor_, 0, SEEK_CUR)) != 0 || ::fdatasync(descriptor_) != 0) {
        throw std::runtime_error(failure());
    }
    is_draft_named_ = is_draft_named_ || ::linkat(AT_FDCWD, link_to_descriptor().c_str(), AT_FDCWD,
                                                  draft_.c_str(), AT_SYMLINK_FOLLOW) == 0;
    if (!is_draft_named_ || ::rename(draft_.c_str(), target_.c_str()) != 0) {
        throw std::runtime_error(failure());
    }
    is_draft_named_ = false;
    draft_.clear();
}

}  // namespace tracequeue
