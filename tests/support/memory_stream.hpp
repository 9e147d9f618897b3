#pragma once

#include <memory>
#include <string>

#include "tracequeue/core/error.hpp"
#include "tracequeue/trace/io/byte_stream.hpp"

namespace tracequeue::test {

/// Bytes from memory, under the name "input". They may end in a read error instead of the end of the file.
class MemoryStream final : public ByteStream {
public:
    explicit MemoryStream(std::string bytes, bool ends_in_error)
        : ByteStream("input"), bytes_(std::move(bytes)), ends_in_error_(ends_in_error) {}

    [[nodiscard]] std::optional<std::uint64_t> length() const override { return bytes_.size(); }

private:
    std::size_t read_some(std::span<char> buffer) override {
        if (taken_ == bytes_.size() && ends_in_error_) {
            throw InputError(name(), "the disk failed");
        }
        const std::size_t count = bytes_.copy(buffer.data(), buffer.size(), taken_);
        taken_ += count;
        return count;
    }

    std::string bytes_;
    bool ends_in_error_;
    std::size_t taken_ = 0;
};

inline std::unique_ptr<ByteStream> stream_of(std::string_view bytes, bool ends_in_error = false) {
    return std::make_unique<MemoryStream>(std::string(bytes), ends_in_error);
}

}  // namespace tracequeue::test
