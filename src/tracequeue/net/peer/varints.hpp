#pragma once

#include <limits>
#include <utility>

#include "tracequeue/core/time.hpp"
#include "tracequeue/net/io/bytes.hpp"

// Numbers in seven bits a byte. A writer and a reader have the same calls, so one function lays out both
// ways.
namespace tracequeue {

struct VarintWriter {
    Bytes& out;

    template <typename Number>
    void number(const Number& given) {
        auto value = static_cast<std::uint64_t>(given);
        for (; value >= 128; value >>= 7U) {
            out.push_back(static_cast<std::uint8_t>(value | 128U));
        }
        out.push_back(static_cast<std::uint8_t>(value));
    }

    /// As its distance from `last`, which it then replaces.
    void time(Time value, Time& last) {
        const Time::rep step = (value - std::exchange(last, value)).count();
        number(step < 0 ? -2 * step - 1 : 2 * step);
    }

    template <typename Items, typename Layout>
    void list(Items& items, Layout layout) {
        number(items.size());
        std::ranges::for_each(items, layout);
    }
};

/// What is missing or out of range reads as zero, and spoils it.
struct VarintReader {
    ByteView in;
    bool is_sound = true;

    template <typename Number>
    void number(Number& field) {
        std::uint64_t value = 0;
        bool goes_on = true;
        for (unsigned shift = 0; goes_on && shift < 64 && !in.empty(); shift += 7, in = in.subspan(1)) {
            value |= std::uint64_t{in.front() & 127U} << shift;
            goes_on = in.front() >= 128;
        }
        is_sound = is_sound && !goes_on && value <= std::uint64_t{std::numeric_limits<Number>::max()};
        field = static_cast<Number>(is_sound ? value : 0);
    }

    void time(Time& field, Time& last) {
        constexpr Time farthest = std::chrono::years{10};
        std::uint64_t code = 0;
        number(code);
        const Time step{static_cast<Time::rep>(std::min<std::uint64_t>(code / 2, 4 * farthest.count()))};
        last += code % 2 == 0 ? step : -step - Time{1};
        is_sound = is_sound && std::chrono::abs(last) < farthest;
        field = last = is_sound ? last : Time::zero();
    }

    template <typename Items, typename Layout>
    void list(Items& items, Layout layout) {
        std::size_t count = 0;
        number(count);
        is_sound = is_sound && count <= in.size();
        while (is_sound && items.size() < count) {
            layout(items.emplace_back());
        }
    }
};

}  // namespace tracequeue
