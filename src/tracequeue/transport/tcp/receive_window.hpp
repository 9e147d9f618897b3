#pragma once

#include <algorithm>
#include <cstdint>

#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// The peer's receive window, as its sender learns it. Linux starts at 64 kB, and once in a round trip sizes
/// the buffer by what the application has read in it.
class ReceiveWindow {
public:
    ReceiveWindow(std::uint64_t most, std::uint32_t mss, bool grows)
        : most_(most),
          mss_(mss),
          buffer_(grows ? std::min(most, std::max<std::uint64_t>(first_bytes, 10 * mss_)) : most),
          offered_(buffer_),
          most_read_(10 * mss_) {}

    [[nodiscard]] std::uint64_t bytes() const { return offered_; }
    [[nodiscard]] bool is_full_grown() const { return offered_ == most_; }

    void on_ack(Time now, std::uint64_t acknowledged, Time rtt) {
        if (is_full_grown()) {
            return;
        }
        if (now - round_began_ >= rtt) {
            if (const std::uint64_t read = acknowledged - read_before_; read > most_read_) {
                // Room for this round and the next, and more while the sender speeds up.
                const auto steady = static_cast<double>(2 * read + 16 * mss_);
                const double growth =
                    static_cast<double>(read - most_read_) / static_cast<double>(most_read_);
                grow_buffer_to(static_cast<std::uint64_t>(steady * (1 + 2 * growth)));
                most_read_ = read;
            }
            round_began_ = now;
            read_before_ = acknowledged;
        }
        offered_ = std::max(offered_, std::min(buffer_, first_bytes + 2 * acknowledged));
    }

    /// A capture has shown it to be this large.
    void open_to(std::uint64_t bytes) {
        grow_buffer_to(bytes);
        offered_ = std::max(offered_, std::min(bytes, most_));
    }

private:
    static constexpr std::uint64_t first_bytes = 65'535;

    void grow_buffer_to(std::uint64_t bytes) { buffer_ = std::clamp(bytes, buffer_, most_); }

    std::uint64_t most_;
    std::uint64_t mss_;
    std::uint64_t buffer_;
    std::uint64_t offered_;
    std::uint64_t most_read_;
    std::uint64_t read_before_ = 0;
    Time round_began_{};
};

}  // namespace tracequeue
