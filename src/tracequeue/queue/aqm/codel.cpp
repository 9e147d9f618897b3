#include <cmath>

#include "tracequeue/queue/aqm/aqm.hpp"

namespace tracequeue {
namespace {

struct CodelSettings {
    Time target = std::chrono::milliseconds{5};
    Time interval = std::chrono::milliseconds{100};
    std::uint32_t mtu = 1500;       ///< Nothing is dropped while at most this many bytes wait.
    bool linux_arithmetic = false;  ///< Fixed point, as in Linux and ns-3.
};

/// CoDel (RFC 8289) for one queue. It is asked about one packet at a time, so that a scheduler can choose
/// again after each drop.
class Codel {
public:
    explicit Codel(const CodelSettings& settings)
        : linux_(settings.linux_arithmetic),
          shift_(linux_ ? 10 : 0),
          target_(ticks(settings.target)),
          interval_(ticks(settings.interval)),
          mtu_(settings.mtu) {}

    /// Whether to drop the packet that has just left the queue's head.
    bool drops(Time now, Time waited, std::uint64_t bytes_left) {
        if (ticks(waited) < target_ || bytes_left <= mtu_) {
            above_target_ = false;
            state_ = State::watching;
            return false;
        }
        return drops_above_target(ticks(now));
    }

private:
    enum class State { watching, after_first_drop, after_later_drop, dropping };

    [[nodiscard]] std::int64_t ticks(Time time) const { return time.count() >> shift_; }
    bool drops_above_target(std::int64_t now);
    void set_count(std::uint64_t count);

    bool linux_;
    unsigned shift_;  ///< Linux counts in units of 1,024 ns.
    std::int64_t target_;
    std::int64_t interval_;
    std::uint32_t mtu_;

    State state_ = State::watching;
    bool above_target_ = false;
    std::int64_t first_above_time_ = 0;
    std::int64_t next_drop_ = 0;
    std::int64_t drop_gap_ = 0;  ///< interval / sqrt(count)
    std::uint64_t count_ = 0;
    std::uint64_t count_at_entry_ = 0;
    std::uint64_t inverse_root_ = 0;  ///< Linux's estimate of 1 / sqrt(count), in units of 2^-32.
};

void Codel::set_count(std::uint64_t count) {
    count_ = count;
    if (!linux_) {
        drop_gap_ = std::llround(static_cast<double>(interval_) / std::sqrt(static_cast<double>(count)));
        return;
    }
    // One step of Newton's method, x (3 - count x^2) / 2, from the last estimate, kept to 16 bits.
    constexpr std::uint64_t kept_bits = 0xffff'0000;
    const std::uint64_t square = inverse_root_ * inverse_root_ >> 32U;
    const std::uint64_t factor = ((std::uint64_t{3} << 32U) - count * square) / 4;
    inverse_root_ = count == 1 ? kept_bits : (factor * inverse_root_ >> 31U) & kept_bits;
    drop_gap_ = static_cast<std::int64_t>(Int128{interval_} * inverse_root_ >> 32U);
}

bool Codel::drops_above_target(std::int64_t now) {
    if (!above_target_) {
        above_target_ = true;
        first_above_time_ = now + interval_ + (linux_ ? 1 : 0);
        return false;
    }
    if (state_ == State::watching) {
        if (now < first_above_time_) {
            return false;
        }
        // After a short pause, go on at the rate that controlled the queue last time.
        const std::uint64_t last_time = count_ - count_at_entry_;
        set_count(last_time > 1 && now - next_drop_ < 16 * interval_ ? last_time : 1);
        count_at_entry_ = count_;
        next_drop_ = now + drop_gap_;
        state_ = State::after_first_drop;
        return true;
    }
    // The next drop is planned only once the packet behind a dropped one has proved late as well.
    next_drop_ += state_ == State::after_later_drop ? drop_gap_ : 0;
    if (state_ == State::after_first_drop || now < next_drop_) {
        state_ = State::dropping;
        return false;
    }
    set_count(count_ + 1);
    state_ = State::after_later_drop;
    return true;
}

class CodelQueues final : public Aqm {
public:
    CodelQueues(const CodelSettings& settings, std::uint32_t queues) : queues_(queues, Codel(settings)) {}

    std::optional<Congestion> on_dequeue(Time now, std::uint32_t queue, Time waited,
                                         std::uint64_t bytes_left) override {
        return queues_[queue].drops(now, waited, bytes_left) ? std::optional(signal_) : std::nullopt;
    }

private:
    std::vector<Codel> queues_;
    Congestion signal_{drop_reason_named("codel")};
};

MakePart<Aqm> read_codel(HopKeys& keys) {
    CodelSettings codel;
    keys.time("target", codel.target);
    keys.time("interval", codel.interval);
    keys.bytes("mtu", codel.mtu, 0);
    codel.linux_arithmetic = keys.choice("arithmetic", {"exact", "linux"}) == 1;
    return
        [codel](const PartContext& context) { return std::make_unique<CodelQueues>(codel, context.queues); };
}

}  // namespace

extern const AqmKind codel_aqm{"codel", "target interval mtu arithmetic", "codel",
                               "target = '500us', interval = '4ms', mtu = '100B'", read_codel};

}  // namespace tracequeue
