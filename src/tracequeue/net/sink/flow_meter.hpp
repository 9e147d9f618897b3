#pragma once

#include <optional>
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

    void take_notice(const Probe& probe, const FlowNotice& notice, const Datagram& datagram);

    /// The whole number of a data probe.
    [[nodiscard]] std::uint64_t sequence_of(const Probe& probe) const;

    /// `delay_ns` may be off by any constant. `time` counts from the sink's first data probe.
    SequenceTracker::Order take_data(std::uint64_t sequence, const Datagram& datagram, Time time,
                                     double delay_ns);

    /// Adds a delivered packet's delay, once the floor under it is known.
    void settle(std::uint32_t payload_bytes, double wait_ns, double delay_ns) {
        record_.deliver(memory_, payload_bytes, wait_ns, delay_ns);
    }

    [[nodiscard]] std::size_t socket() const { return socket_; }
    [[nodiscard]] std::uint32_t sender() const { return flow_.sender; }
    [[nodiscard]] std::uint32_t overhead() const { return overhead_; }
    [[nodiscard]] bool closed() const { return flow_.closed; }
    [[nodiscard]] bool joined_late() const { return joined_late_; }
    [[nodiscard]] std::uint64_t missing() const { return known_sent_ - flow_.result.delivered; }

    /// The missing packets that vanished while the socket was dropping as many.
    [[nodiscard]] std::uint64_t suspected_socket_drops() const { return std::min(suspected_, missing()); }

    /// `span_s` is the time over which its sender's probes arrived.
    [[nodiscard]] MeasuredFlow finish(std::uint64_t socket_drops, double span_s) const;

private:
    void learn_sent(std::uint64_t count, const Datagram& datagram);

    MeasuredFlow flow_;
    std::size_t socket_;
    std::uint32_t overhead_;
    bool joined_late_;
    SequenceTracker sequences_;
    std::uint64_t known_sent_ = 0;
    std::uint32_t drops_seen_ = 0;
    std::uint64_t suspected_ = 0;
    std::optional<double> last_delay_ns_;
    FlowRecord record_;
    StreamMemory memory_;
    ThroughputSeries throughput_;
};

}  // namespace tracequeue
