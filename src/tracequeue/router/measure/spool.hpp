#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "tracequeue/net/io/descriptor.hpp"

namespace tracequeue {

/// A temporary file without a name, which is made at the first write.
class SpoolFile {
public:
    void append(std::span<const std::byte> bytes);
    void read(std::uint64_t offset, std::span<std::byte> bytes) const;

private:
    Descriptor file_;
};

/// Records that are written once and then read in order, any number of times. One block stays in memory.
template <typename Record>
class Spool {
public:
    void push(const Record& record) {
        if (tail_.size() == block) [[unlikely]] {
            file_.append(std::as_bytes(std::span(tail_)));
            stored_ += block;
            tail_.clear();
        }
        tail_.push_back(record);
    }

    [[nodiscard]] std::uint64_t size() const { return stored_ + tail_.size(); }

    class Reader {
    public:
        explicit Reader(const Spool& spool) : spool_(spool) {}

        /// Null at the end. The record lasts until the next call.
        const Record* next() {
            if (position_ >= spool_.stored_) {
                return position_ < spool_.size() ? &spool_.tail_[position_++ - spool_.stored_] : nullptr;
            }
            if (position_ % block == 0) {
                records_.resize(block);
                spool_.file_.read(position_ * sizeof(Record), std::as_writable_bytes(std::span(records_)));
            }
            return &records_[position_++ % block];
        }

    private:
        const Spool& spool_;
        std::vector<Record> records_;
        std::uint64_t position_ = 0;
    };

private:
    static constexpr std::size_t block = 1U << 14U;

    SpoolFile file_;
    std::uint64_t stored_ = 0;
    std::vector<Record> tail_;
};

}  // namespace tracequeue
