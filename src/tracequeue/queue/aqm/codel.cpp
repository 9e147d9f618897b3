#include <algorithm>
#include <cmath>
#include <utility>

#include "tracequeue/queue/aqm/aqm.hpp"

namespace tracequeue {
namespace {

struct CodelSettings {
    Time target = std::chrono::milliseconds{5};
    Time interval = std::chrono::milliseconds{100};
    /// Nothing is dropped while at most this many bytes wait. The default is the largest packet so far.
    std::optional<std::uint32_t> mtu{};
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
          interval_(ticks(settings.interval)) {}

    [[nodiscard]] bool is_late(Time waited) const { return ticks(waited) >= target_; }

    /// A packet was late, and the one before it was not.
    void begin_interval(Time now) {
        state_ = State::watching;
        first_above_time_ = ticks(now) + interval_ + (linux_ ? 1 : 0);
    }

    /// Whether to drop a packet that was late, like the one before it.
    bool drops(Time time);

private:
    enum class State { watching, after_first_drop, after_later_drop, dropping };

    [[nodiscard]] std::int64_t ticks(Time time) const { return time.count() >> shift_; }
    void set_count(std::uint64_t count);

    bool linux_;
    unsigned shift_;  ///< Linux counts in units of 1,024 ns.
    std::int64_t target_;
    std::int64_t interval_;

    State state_ = State::watching;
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

bool Codel::drops(Time time) {
    const std::int64_t now = ticks(time);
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
    CodelQueues(const CodelSettings& settings, const PartContext& context)
        : fresh_(settings),
          queues_(context.queues, fresh_),
          last_(context.queues),
          mtu_(settings.mtu.value_or(0)),
          learns_mtu_(!settings.mtu) {}

    Congestion on_dequeue(const QueueOnDeparture& left) override {
        if (left.size > mtu_ && learns_mtu_) [[unlikely]] {
            mtu_ = left.size;
        }
        // The link is in no danger of running dry while other flows have packets, so Linux counts those too.
        if (!fresh_.is_late(left.waited) || left.bytes_in_discipline <= mtu_) {
            last_[left.queue] = Packet::in_time;
            return {};
        }
        if (std::exchange(last_[left.queue], Packet::late) == Packet::in_time) {
            queues_[left.queue].begin_interval(left.now);
            return {};
        }
        return queues_[left.queue].drops(left.now) ? signal_ : Congestion();
    }

    void on_new_flow(std::uint32_t queue) override {
        start_afresh(queues_, queue, fresh_);
        start_afresh(last_, queue, Packet::in_time);
    }

private:
    enum class Packet : std::uint8_t { in_time, late };

    Codel fresh_;
    std::vector<Codel> queues_;
    /// Of each queue. It is apart, so that thousands of flows without a standing queue fit into the cache.
    std::vector<Packet> last_;
    std::uint32_t mtu_;
    bool learns_mtu_;
    Congestion signal_{drop_reason_named("codel")};
};

MakePart<Aqm> read_codel(HopKeys& keys) {
    CodelSettings codel;
    keys.time("target", codel.target);
    keys.time("interval", codel.interval);
    if (const Setting* mtu = keys.table.find("mtu")) {
        codel.mtu = read_packet_size(*mtu, 0);
    }
    keys.described.set("mtu_bytes", codel.mtu.value_or(std::ranges::max(keys.surroundings.largest_packets)));
    if (!codel.mtu) {
        keys.described.set("learns_mtu", true);
    }
    codel.linux_arithmetic = keys.choice("arithmetic", {"exact", "linux"}) == 1;
    return [codel](const PartContext& context) { return std::make_unique<CodelQueues>(codel, context); };
}

}  // namespace

extern const AqmKind codel_aqm{"codel", "target interval mtu arithmetic", "codel",
                               "target = '500us', interval = '4ms', mtu = '100B'", read_codel};

}  // namespace tracequeue
