#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// A packet as it reaches a queue. A stream is one copy of one flow.
struct Arrival {
    Time time;
    std::uint32_t size;
    std::uint32_t stream;

    bool operator==(const Arrival&) const = default;
};

/// Packs an arrival into one word, so that sorting moves 8 bytes a packet. From the top bit down:
/// its time since the start of the batch, its stream, its size.
class ArrivalCode {
public:
    ArrivalCode(std::uint32_t streams, std::uint32_t largest_size)
        : stream_shift_(static_cast<unsigned>(std::bit_width(largest_size))),
          time_shift_(std::max(2U, stream_shift_ + static_cast<unsigned>(std::bit_width(streams - 1)))) {}

    [[nodiscard]] Time longest_batch() const { return Time{Time::rep{1} << (63 - time_shift_)}; }
    [[nodiscard]] unsigned stream_shift() const { return stream_shift_; }
    [[nodiscard]] unsigned time_shift() const { return time_shift_; }

    [[nodiscard]] std::uint64_t pack(Time offset, std::uint32_t size, std::uint32_t stream) const {
        return static_cast<std::uint64_t>(offset.count()) << time_shift_ |
               std::uint64_t{stream} << stream_shift_ | size;
    }

    [[nodiscard]] Arrival unpack(std::uint64_t word, Time batch_start) const {
        const std::uint64_t low = word & ((std::uint64_t{1} << time_shift_) - 1);
        return {batch_start + Time{word >> time_shift_},
                static_cast<std::uint32_t>(low & ((std::uint64_t{1} << stream_shift_) - 1)),
                static_cast<std::uint32_t>(low >> stream_shift_)};
    }

private:
    unsigned stream_shift_;
    unsigned time_shift_;
};

/// Arrivals in order of time, for a range-for. It is a view into the merge that made it.
class Arrivals {
public:
    class Iterator {
    public:
        Iterator(const std::uint64_t* word, ArrivalCode code, Time start)
            : word_(word), code_(code), start_(start) {}
        Arrival operator*() const { return code_.unpack(*word_, start_); }
        Arrival operator[](std::ptrdiff_t ahead) const { return code_.unpack(word_[ahead], start_); }
        std::ptrdiff_t operator-(const Iterator& other) const { return word_ - other.word_; }
        void operator++() { ++word_; }
        bool operator==(const Iterator& other) const { return word_ == other.word_; }

    private:
        const std::uint64_t* word_;
        ArrivalCode code_;
        Time start_;
    };

    Arrivals(std::span<const std::uint64_t> words, ArrivalCode code, Time start)
        : words_(words), code_(code), start_(start) {}

    [[nodiscard]] Iterator begin() const { return {words_.data(), code_, start_}; }
    [[nodiscard]] Iterator end() const { return {words_.data() + words_.size(), code_, start_}; }
    [[nodiscard]] std::size_t size() const { return words_.size(); }
    [[nodiscard]] std::span<const std::uint64_t> words() const { return words_; }
    [[nodiscard]] ArrivalCode code() const { return code_; }
    Arrival operator[](std::size_t index) const { return code_.unpack(words_[index], start_); }

    /// At most `count` of them, from the one at `first` on.
    [[nodiscard]] Arrivals part(std::size_t first, std::size_t count) const {
        return {words_.subspan(first, std::min(count, words_.size() - first)), code_, start_};
    }

private:
    std::span<const std::uint64_t> words_;
    ArrivalCode code_;
    Time start_;
};

/// A stretch of time into which sources put their packets, each stream's in order.
struct ArrivalBatch {
    ArrivalCode code;
    Time start{};
    Time end{};
    std::vector<std::uint64_t> words;  ///< The first `count` are in use.
    std::size_t count = 0;

    /// Where to write up to `more` words. The writer then adds to `count`.
    std::uint64_t* room_for(std::size_t more) {
        if (count + more > words.size()) [[unlikely]] {
            words.resize(2 * (count + more));
        }
        return words.data() + count;
    }

    void add(const Arrival& arrival) {
        *room_for(1) = code.pack(arrival.time - start, arrival.size, arrival.stream);
        ++count;
    }
};

}  // namespace tracequeue
