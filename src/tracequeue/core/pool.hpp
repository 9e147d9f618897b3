#pragma once

#include <cstdint>
#include <vector>

namespace tracequeue {

/// Values that go by a small number, which is given out again once it is released.
template <typename T>
class Pool {
public:
    /// The value is whatever its last user left.
    std::uint32_t take() {
        if (unused_.empty()) [[unlikely]] {
            values_.emplace_back();
            return static_cast<std::uint32_t>(values_.size() - 1);
        }
        const std::uint32_t slot = unused_.back();
        unused_.pop_back();
        return slot;
    }

    void release(std::uint32_t slot) { unused_.push_back(slot); }
    T& operator[](std::size_t slot) { return values_[slot]; }
    const T& operator[](std::size_t slot) const { return values_[slot]; }
    [[nodiscard]] std::size_t in_use() const { return values_.size() - unused_.size(); }
    /// Released ones too.
    [[nodiscard]] const std::vector<T>& all() const { return values_; }

private:
    std::vector<T> values_;
    std::vector<std::uint32_t> unused_;
};

}  // namespace tracequeue
