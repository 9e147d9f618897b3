#pragma once

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <span>
#include <string>
#include <vector>

namespace tracequeue {

/// Where temporary files go: TMPDIR, or else a folder that is likely to be on a disk.
std::string temporary_folder();

/// Bytes that are appended, and read back by any thread. Once there are too many for memory they go to a
/// temporary file without a name. Every failure throws an InputError.
class ByteSpool {
public:
    static constexpr std::size_t usual_most_in_memory = std::size_t{48} << 20U;

    ByteSpool() = default;
    explicit ByteSpool(std::size_t most_in_memory) : most_in_memory_(most_in_memory) {}

    [[nodiscard]] std::uint64_t size() const { return stored_ + used_; }

    /// Room for so many more bytes, which must be filled before the next call.
    std::byte* extend(std::size_t bytes) {
        if (used_ + bytes > capacity_) [[unlikely]] {
            make_room(bytes);
        }
        return tail_.get() + (used_ += bytes) - bytes;
    }

    void append(std::span<const std::byte> bytes) { std::ranges::copy(bytes, extend(bytes.size())); }

    /// It keeps its memory.
    void clear() {
        file_.reset();
        stored_ = used_ = 0;
    }

    /// The bytes at a place. If they are not in memory, they are read into `buffer`.
    std::span<const std::byte> read(std::uint64_t place, std::size_t bytes,
                                    std::vector<std::byte>& buffer) const {
        return place >= stored_ ? std::span(tail_.get() + (place - stored_), bytes)
                                : read_file(place, bytes, buffer);
    }

    /// Fetches the start of what is soon to be read into the processor's cache, if it is in memory.
    void prefetch(std::uint64_t place) const {
        for (std::uint64_t at = place; at >= stored_ && at < std::min(place + 512, size()); at += 64) {
            __builtin_prefetch(tail_.get() + (at - stored_));
        }
    }

private:
    void make_room(std::size_t bytes);
    void move_to_file();
    std::span<const std::byte> read_file(std::uint64_t place, std::size_t bytes,
                                         std::vector<std::byte>& buffer) const;

    std::size_t most_in_memory_ = usual_most_in_memory;
    std::shared_ptr<const int> file_;
    std::uint64_t stored_ = 0;
    /// From realloc, which grows a large block without copying it.
    std::unique_ptr<std::byte, void (*)(void*)> tail_{nullptr, std::free};
    std::size_t used_ = 0;
    std::size_t capacity_ = 0;
};

/// Records of one size that are written once and then read in order, any number of times.
template <typename Record>
class Spool {
public:
    Spool() : Spool(0) {}
    explicit Spool(std::size_t most_in_memory) : bytes_(most_in_memory) {}

    /// The copy may be changed until the next call.
    Record& push(const Record& record) { return *new (bytes_.extend(sizeof record)) Record(record); }

    [[nodiscard]] std::uint64_t size() const { return bytes_.size() / sizeof(Record); }

    void clear() { bytes_.clear(); }

    /// At most so many, from the `first` on. They last until `buffer` or the spool is changed.
    std::span<const Record> read(std::uint64_t first, std::size_t most,
                                 std::vector<std::byte>& buffer) const {
        const std::size_t count = std::min<std::uint64_t>(most, size() - first);
        const auto bytes = bytes_.read(first * sizeof(Record), count * sizeof(Record), buffer);
        return {reinterpret_cast<const Record*>(bytes.data()), count};
    }

    class Reader {
    public:
        explicit Reader(const Spool& spool) : spool_(spool) {}

        /// Null at the end. The record lasts until the next call.
        const Record* next() {
            constexpr std::size_t block = 1U << 14U;
            if (position_ == spool_.size()) {
                return nullptr;
            }
            if (position_ % block == 0) {
                records_ = spool_.read(position_, block, buffer_);
            }
            return &records_[position_++ % block];
        }

    private:
        const Spool& spool_;
        std::vector<std::byte> buffer_;
        std::span<const Record> records_;
        std::uint64_t position_ = 0;
    };

private:
    ByteSpool bytes_;
};

/// Records of any size, each made of plain values and vectors of them, and known by its place.
class RecordSpool {
public:
    RecordSpool() = default;
    explicit RecordSpool(std::size_t most_in_memory) : bytes_(most_in_memory) {}

    /// The place of the next record.
    [[nodiscard]] std::uint64_t end() const { return bytes_.size(); }

    std::uint64_t add(const auto&... parts) {
        const std::uint64_t place = end();
        const std::uint64_t length = sizeof length + (length_of(parts) + ...);
        std::byte* out = bytes_.extend(length);
        put(out, length);
        (put(out, parts), ...);
        return place;
    }

    void prefetch(std::uint64_t place) const { bytes_.prefetch(place); }

    /// Returns the place of the record after it.
    std::uint64_t read(std::uint64_t place, auto&... parts) const {
        // One system call brings most records whole.
        constexpr std::uint64_t usual_length = 1024;
        std::vector<std::byte> buffer;
        const std::byte* in = bytes_.read(place, std::min(usual_length, end() - place), buffer).data();
        std::uint64_t length = 0;
        get(in, length);
        if (length > usual_length) {
            in = bytes_.read(place, length, buffer).data() + sizeof length;
        }
        (get(in, parts), ...);
        return place + length;
    }

private:
    template <typename T>
    static std::size_t length_of(const T& /*value*/) {
        static_assert(std::is_trivially_copyable_v<T>);
        return sizeof(T);
    }
    template <typename T>
    static std::size_t length_of(const std::vector<T>& values) {
        return sizeof(std::uint32_t) + values.size() * sizeof(T);
    }

    template <typename T>
    static void put(std::byte*& out, const T& value) {
        std::memcpy(out, &value, sizeof value);
        out += sizeof value;
    }
    template <typename T>
    static void put(std::byte*& out, const std::vector<T>& values) {
        put(out, static_cast<std::uint32_t>(values.size()));
        out = std::ranges::copy(std::as_bytes(std::span(values)), out).out;
    }

    template <typename T>
    static void get(const std::byte*& in, T& value) {
        std::memcpy(&value, in, sizeof value);
        in += sizeof value;
    }
    template <typename T>
    static void get(const std::byte*& in, std::vector<T>& values) {
        std::uint32_t count = 0;
        get(in, count);
        values.resize(count);
        std::ranges::for_each(values, [&](T& value) { get(in, value); });
    }

    ByteSpool bytes_;
};

}  // namespace tracequeue
