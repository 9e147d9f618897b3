#pragma once

#include <optional>
#include <unordered_map>
#include <vector>

#include "tracequeue/net/io/receiver.hpp"
#include "tracequeue/net/probe/probe.hpp"
#include "tracequeue/net/sink/measurement.hpp"
#include "tracequeue/result/replication.hpp"

namespace tracequeue {

/// Packets and bytes over time, in intervals that double in length whenever there would be too many.
class ThroughputSeries {
public:
    static constexpr std::size_t most_intervals = 1024;

    void add(Time time, std::uint32_t payload_bytes);
    [[nodiscard]] std::vector<ThroughputPoint> points(std::uint32_t overhead) const;

private:
    struct Amount {
        double packets = 0;
        double bytes = 0;
    };

    Time interval_ = std::chrono::milliseconds{100};
    std::vector<Amount> amounts_;
};

/// Follows one flow of probes, in bounded memory.
class FlowMeter {
public:
    FlowMeter(const Probe& first, const Datagram& datagram, std::size_t socket);

    void take_notice(const Probe& probe, const FlowNotice& notice);

    /// Keeps what the sender's own queue did to a probe. Returns whether that takes more memory.
    bool take_held(const HeldProbe& held);

    /// How long the sender's own queue held a delivered probe, as far as the sender has said. Each stay is
    /// given once.
    double take_out_stay_ns(std::uint64_t sequence);

    /// The whole number of a data probe.
    [[nodiscard]] std::uint64_t sequence_of(std::uint64_t low_bits) const;

    /// `time` counts from the sink's first data probe.
    SequenceTracker::Order take_data(std::uint64_t sequence, const Datagram& datagram, Time time);

    /// The socket's count of drops at the end. If `all_its_own`, the socket has had no other traffic.
    void take_last_drops(std::uint32_t drops, bool all_its_own);

    /// Adds a delivered packet's delay, once the floor under it is known. `transit_ns` is the delay as the
    /// two clocks read it, which may be off by any constant.
    void settle(std::uint32_t payload_bytes, double wait_ns, double delay_ns, double transit_ns);

    [[nodiscard]] std::size_t socket() const { return socket_; }
    [[nodiscard]] std::uint32_t sender() const { return flow_.sender; }
    [[nodiscard]] std::uint32_t overhead() const { return overhead_; }
    [[nodiscard]] bool closed() const { return flow_.closed; }
    [[nodiscard]] bool joined_late() const { return lowest_ > 0; }
    [[nodiscard]] std::uint64_t missing() const {
        return numbered() - flow_.result.delivered - sender_drops();
    }
    [[nodiscard]] bool has_stays() const { return !stays_.empty(); }

    /// The missing packets that vanished while the socket was dropping as many.
    [[nodiscard]] std::uint64_t suspected_socket_drops() const { return std::min(suspected_, missing()); }

    /// `span_s` is the time over which its sender's probes arrived.
    [[nodiscard]] MeasuredFlow finish(std::uint64_t socket_drops, double span_s) const;

private:
    void suspect_socket(std::uint64_t next_arrival, std::uint32_t drops);

    /// The probes that are known to have had a number.
    [[nodiscard]] std::uint64_t numbered() const { return std::max(announced_, next_); }
    [[nodiscard]] std::uint64_t sender_drops() const {
        return std::min(flow_.sender_drops, numbered() - flow_.result.delivered);
    }

    MeasuredFlow flow_;
    std::size_t socket_;
    std::uint32_t overhead_;
    std::uint64_t lowest_;  ///< The lowest count in a notice or a data probe.
    SequenceTracker sequences_;
    SequenceTracker crossed_;      ///< Those, and the probes that the socket is known to have dropped.
    std::uint64_t next_ = 0;       ///< One more than the highest number that has arrived.
    std::uint64_t announced_ = 0;  ///< The highest count in a notice.
    std::uint64_t announced_delays_ = 0;
    std::unordered_map<std::uint64_t, Time> stays_;
    LogHistogram stays_taken_out_;
    std::uint32_t drops_seen_ = 0;
    std::uint64_t suspected_ = 0;
    std::optional<double> last_delay_ns_;
    FlowRecord record_;
    StreamMemory memory_;
    ThroughputSeries throughput_;
};

}  // namespace tracequeue
