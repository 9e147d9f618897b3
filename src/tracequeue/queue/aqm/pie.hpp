#pragma once

#include <cstdint>

#include "tracequeue/core/random.hpp"
#include "tracequeue/core/time.hpp"

namespace tracequeue {

struct PieSettings {
    Time target = std::chrono::milliseconds{15};
    Time update = std::chrono::milliseconds{15};
    Time max_burst = std::chrono::milliseconds{150};
    double alpha = 0.125;  ///< Per second, as is `beta`.
    double beta = 1.25;
    std::uint32_t mean_packet = 1000;  ///< Nothing is dropped while at most two such packets wait.
};

/// PIE (RFC 8033) for one queue, with delays from timestamps and the cap on the probability's growth.
/// Its timer starts with the first packet, and updates that fell due are made up when it is next asked.
class Pie {
public:
    explicit Pie(const PieSettings& settings) : settings_(settings) {}

    bool drops_arrival(Time now, std::uint64_t bytes_waiting, Random& random);

    /// A packet has left the queue for the wire.
    void sent(Time now, Time waited, bool emptied) {
        catch_up(now);
        delay_ = emptied ? Time::zero() : waited;
    }

    [[nodiscard]] double probability() const { return state_.probability; }

private:
    struct State {
        double probability = 0;
        Time old_delay{};
        Time burst_left{};

        bool operator==(const State&) const = default;
    };

    void catch_up(Time now) {
        if (now >= next_update_) [[unlikely]] {
            update_until(now);
        }
    }

    void update_until(Time now);
    [[nodiscard]] double next_probability() const;

    PieSettings settings_;
    State state_;
    Time delay_{};
    Time next_update_ = never;
};

}  // namespace tracequeue
