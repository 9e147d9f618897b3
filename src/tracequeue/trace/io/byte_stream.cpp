#include "tracequeue/trace/io/byte_stream.hpp"

#include <algorithm>
#include <cerrno>
#include <system_error>

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"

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

class ReportingStream final : public ByteStream {
public:
    ReportingStream(std::unique_ptr<ByteStream> stream, std::function<void(double)> report)
        : ByteStream(stream->name()), stream_(std::move(stream)), report_(std::move(report)) {}

    [[nodiscard]] std::optional<std::uint64_t> length() const override { return length_; }

private:
    std::size_t read_some(std::span<char> buffer) override {
        const std::size_t count = stream_->read(buffer);
        if (length_ && *length_ > 0) {
            report_(static_cast<double>(count) / static_cast<double>(*length_));
        }
        return count;
    }

    std::unique_ptr<ByteStream> stream_;
    std::function<void(double)> report_;
    std::optional<std::uint64_t> length_ = stream_->length();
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
    const std::size_t kept = peeked_.copy(buffer.data(), buffer.size());
    peeked_.erase(0, kept);
    return kept + fill(buffer.subspan(kept));
}

std::string_view ByteStream::peek(std::size_t count) {
    while (peeked_.size() < count && !ended_) {
        const std::size_t kept = peeked_.size();
        peeked_.resize(std::min(count, 4 * kept + 1024));
        peeked_.resize(kept + fill(std::span(peeked_).subspan(kept)));
    }
    return std::string_view(peeked_).substr(0, count);
}

std::size_t ByteStream::block_bytes() const {
    constexpr std::uint64_t most = 1U << 18U;
    return std::clamp<std::uint64_t>((ended_ ? peeked_.size() : length().value_or(most)) + 1, 512, most);
}

std::unique_ptr<ByteStream> open_file(const std::string& path) {
    return std::make_unique<FileStream>(path);
}

std::unique_ptr<ByteStream> with_progress(std::unique_ptr<ByteStream> stream,
                                          std::function<void(double)> report) {
    return std::make_unique<ReportingStream>(std::move(stream), std::move(report));
}

void refuse_to_unpack_without_end(const ByteStream& stream, std::uint64_t packed, std::uint64_t unpacked) {
    if (unpacked > (std::uint64_t{256} << 20U) + 5000 * packed) {
        throw InputError(
            stream.name(),
            "it unpacks to more than 256 MiB plus 5,000 times its size, which is the limit; if it "
            "is a trace, unpack it yourself");
    }
}

}  // namespace tracequeue
