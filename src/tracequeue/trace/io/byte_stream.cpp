#include "tracequeue/trace/io/byte_stream.hpp"

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <system_error>
#include <utility>

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/io/memory_file.hpp"

namespace tracequeue {
namespace {

class FileStream final : public ByteStream {
public:
    explicit FileStream(const std::string& path)
        : ByteStream(path == "-" ? "stdin" : printable(path)),
          descriptor_(path == "-" ? ::dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
        if (descriptor_ < 0) {
            fail("open");
        }
    }
    FileStream(const FileStream&) = delete;
    FileStream& operator=(const FileStream&) = delete;
    ~FileStream() override { ::close(descriptor_); }

    [[nodiscard]] std::optional<std::uint64_t> length() const override {
        struct stat status {};
        if (::fstat(descriptor_, &status) != 0 || !S_ISREG(status.st_mode)) {
            return std::nullopt;
        }
        return static_cast<std::uint64_t>(status.st_size);
    }

private:
    std::size_t read_some(std::span<char> buffer) override {
        while (true) {
            stop_if_interrupted();
            const ssize_t count = ::read(descriptor_, buffer.data(), buffer.size());
            if (count >= 0) {
                return static_cast<std::size_t>(count);
            }
            if (errno != EINTR) {
                fail("read");
            }
        }
    }

    [[noreturn]] void fail(std::string_view verb) const {
        throw InputError(name(), fmt::format("cannot {} it ({}); check the path and its permissions", verb,
                                             std::generic_category().message(errno)));
    }

    int descriptor_;
};

class TappedStream final : public ByteStream {
public:
    TappedStream(ByteStream& stream, std::function<void(std::span<char>)> visit)
        : ByteStream(stream.name()), stream_(stream), visit_(std::move(visit)) {}

    [[nodiscard]] std::optional<std::uint64_t> length() const override { return length_; }

private:
    std::size_t read_some(std::span<char> buffer) override {
        const std::size_t count = stream_.read(buffer);
        visit_(buffer.first(count));
        return count;
    }

    ByteStream& stream_;
    std::function<void(std::span<char>)> visit_;
    std::optional<std::uint64_t> length_ = stream_.length();
};

}  // namespace

std::size_t ByteStream::fill(std::span<char> buffer) {
    std::size_t filled = 0;
    while (filled < buffer.size() && !ended_) {
        const std::size_t count = read_some(buffer.subspan(filled));
        ended_ = count == 0;
        filled += count;
    }
    return filled;
}

std::size_t ByteStream::read(std::span<char> buffer) {
    const std::size_t kept = ahead_.copy(buffer.data(), std::min(buffer.size(), held()), start_);
    advance(kept);
    return kept + fill(buffer.subspan(kept));
}

void ByteStream::hold(std::size_t count) {
    std::memmove(ahead_.data(), ahead_.data() + start_, held());
    end_ -= std::exchange(start_, 0);
    while (end_ < count && !ended_) {
        // It grows in steps, so that a short stream or a damaged length costs little memory.
        ahead_.resize(std::max(ahead_.size(), std::min(count, 4 * end_ + 1024)));
        end_ += fill(std::span(ahead_).first(std::min(count, ahead_.size())).subspan(end_));
    }
}

std::string_view ByteStream::peek(std::size_t count) {
    hold(count);
    return {ahead_.data(), std::min(count, end_)};
}

bool ByteStream::skip_zeros() {
    while (!look(1).empty() && ahead_[start_] == '\0') {
        advance(1);
    }
    return look(1).empty();
}

std::size_t ByteStream::block_bytes() const {
    return std::clamp<std::uint64_t>((ended_ ? held() : length().value_or(largest_block)) + 1, 512,
                                     largest_block);
}

std::unique_ptr<ByteStream> open_file(const std::string& path) {
    std::unique_ptr<ByteStream> in_memory = MemoryFile::open(path);
    return in_memory ? std::move(in_memory) : std::make_unique<FileStream>(path);
}

std::unique_ptr<ByteStream> tapped(ByteStream& stream, std::function<void(std::span<char>)> visit) {
    return std::make_unique<TappedStream>(stream, std::move(visit));
}

std::unique_ptr<ByteStream> with_progress(std::unique_ptr<ByteStream> stream,
                                          std::function<void(double)> report) {
    const auto length = static_cast<double>(stream->length().value_or(0));
    if (length == 0) {
        return stream;
    }
    const std::shared_ptr<ByteStream> owner = std::move(stream);
    return tapped(*owner, [owner, length, report = std::move(report)](std::span<char> piece) {
        report(static_cast<double>(piece.size()) / length);
    });
}

}  // namespace tracequeue
