#pragma once

#include <cstddef>
#include <vector>

namespace tracequeue {

/// A first-in first-out queue that allocates only when it outgrows its largest size so far.
template <typename T, std::size_t first_capacity = 256>
class Ring {
public:
    [[nodiscard]] bool empty() const { return head_ == tail_; }
    [[nodiscard]] bool full() const { return size() == mask_ + 1; }
    [[nodiscard]] std::size_t size() const { return tail_ - head_; }

    [[nodiscard]] const T& operator[](std::size_t index) const { return slots_[(head_ + index) & mask_]; }
    T& operator[](std::size_t index) { return slots_[(head_ + index) & mask_]; }
    [[nodiscard]] const T& front() const { return slots_[head_ & mask_]; }
    [[nodiscard]] const T& back() const { return slots_[(tail_ - 1) & mask_]; }

    void push_back(const T& value) { extend() = value; }

    /// A new last slot, to be filled in place. It holds whatever it last did.
    T& extend() {
        if (full()) [[unlikely]] {
            grow();
        }
        return slots_[tail_++ & mask_];
    }

    void push_front(const T& value) {
        if (full()) [[unlikely]] {
            grow();
        }
        slots_[--head_ & mask_] = value;
    }

    void pop_front() { ++head_; }
    void pop_back() { --tail_; }

private:
    [[gnu::noinline]] void grow() {
        std::vector<T> larger(slots_.empty() ? 2 : 2 * slots_.size());
        for (std::size_t i = 0; i < size(); ++i) {
            larger[i] = (*this)[i];
        }
        tail_ = size();
        head_ = 0;
        slots_ = std::move(larger);
        mask_ = slots_.size() - 1;
    }

    static_assert((first_capacity & (first_capacity - 1)) == 0);

    std::vector<T> slots_ = std::vector<T>(first_capacity);
    std::size_t mask_ = first_capacity - 1;
    std::size_t head_ = 0;
    std::size_t tail_ = 0;
};

}  // namespace tracequeue
