#pragma once

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

namespace tracequeue {

/// Bytes from a file, a pipe or a decoder, with a look ahead to tell formats apart and to parse records in
/// place.
/// A failed read throws; it never looks like the end.
class ByteStream {
public:
    explicit ByteStream(std::string name) : name_(std::move(name)) {}
    ByteStream(const ByteStream&) = delete;
    ByteStream& operator=(const ByteStream&) = delete;
    virtual ~ByteStream() = default;

    [[nodiscard]] const std::string& name() const { return name_; }

    /// Fills `buffer`, except at the end of the stream, and returns how much it wrote.
    std::size_t read(std::span<char> buffer);

    /// The next `count` bytes, or all that are left, without consuming them. It reads no further than those.
    std::string_view peek(std::size_t count);

    /// The same for a reader of many records, so it reads a block ahead. Both views last until the next look.
    std::span<const unsigned char> look(std::size_t count) {
        if (held() < count) [[unlikely]] {
            hold(std::max(count, largest_block));
        }
        return {reinterpret_cast<const unsigned char*>(ahead_.data()) + start_, std::min(count, held())};
    }

    /// All that has been read ahead. It is empty only at the end of the stream.
    std::span<const unsigned char> look_ahead() { return look(std::max<std::size_t>(held(), 1)); }

    /// Consumes bytes that have been looked at.
    void advance(std::size_t count) { start_ += count; }

    /// Moves past zero bytes, and says whether the stream ends after them.
    bool skip_zeros();

    /// The stream's whole length, where that is known beforehand.
    [[nodiscard]] virtual std::optional<std::uint64_t> length() const { return std::nullopt; }

    /// How much to read at a time: little enough to stay in the cache until it is parsed, and less for a
    /// short stream.
    [[nodiscard]] std::size_t block_bytes() const;

    /// Throws if what has not been read shows a fault, such as a wrong checksum. Where a reader has met
    /// nonsense, that fault is the true cause.
    virtual void check_the_rest() {}

private:
    static constexpr std::size_t largest_block = std::size_t{1} << 18U;

    /// Writes at least one byte, or none at the end.
    virtual std::size_t read_some(std::span<char> buffer) = 0;

    std::size_t fill(std::span<char> buffer);
    [[nodiscard]] std::size_t held() const { return end_ - start_; }
    void hold(std::size_t count);

    std::string name_;
    std::string ahead_;  ///< From `start_` to `end_`, the bytes that have been read but not consumed.
    std::size_t start_ = 0;
    std::size_t end_ = 0;
    bool ended_ = false;
};

/// Opens a file, or standard input for "-".
std::unique_ptr<ByteStream> open_file(const std::string& path);

/// The bytes of `stream`, which must outlive it. `visit` sees each piece as it is read, and may change it.
std::unique_ptr<ByteStream> tapped(ByteStream& stream, std::function<void(std::span<char>)> visit);

/// The same bytes, with a call for each further share of them that is read. A pipe has no length to share.
std::unique_ptr<ByteStream> with_progress(std::unique_ptr<ByteStream> stream,
                                          std::function<void(double)> report);

}  // namespace tracequeue
