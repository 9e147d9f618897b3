#pragma once

#include <deque>
#include <map>
#include <span>

#include "tracequeue/core/output_file.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/net/io/status.hpp"
#include "tracequeue/net/sink/delay_floor.hpp"
#include "tracequeue/net/sink/flow_meter.hpp"

namespace tracequeue {

struct MeterOptions {
    Clocks clocks = Clocks::detect;      ///< `detect` takes them for shared under one kernel.
    std::optional<BitRate> link_rate{};  ///< Takes each frame's transmission at this rate out of its wait.
    OutputFile* log = nullptr;           ///< Gets a line for each data probe.
    std::uint64_t clock = clock_identity();
    Time wall_lead = wall_clock_lead();
};

/// Measures the probes among any datagrams. It knows no socket and no clock, and its memory is bounded.
class Meter {
public:
    /// A delay is held back until the floor under it is known from both sides, but only so many are.
    static constexpr std::size_t most_unsettled = 1U << 19U;

    explicit Meter(const MeterOptions& options);

    /// `socket` numbers the one on which it arrived.
    void take(const Datagram& datagram, std::size_t socket = 0);

    [[nodiscard]] std::size_t senders() const { return senders_.size(); }

    /// Whether every flow of every sender so far has closed.
    [[nodiscard]] bool all_closed() const;
    [[nodiscard]] bool anything_missing() const;

    /// When the last probe of any kind arrived.
    [[nodiscard]] Time last_heard() const { return last_heard_; }

    struct Socket {
        std::uint16_t port = 0;
        std::uint64_t drops = 0;
        bool only_data_probes = false;  ///< Other datagrams for its port go to another socket.
    };

    /// The totals so far. Where a sender has a clock of its own, delays count from its least so far.
    [[nodiscard]] RunningTotals running_totals() const;

    Measurement finish(std::span<const Socket> sockets);

private:
    struct Sender {
        std::int64_t reference_ns = 0;  ///< Delays count from this, so that no offset costs precision.
        bool same_kernel = false;
        std::size_t flows = 0;
        DelayFloor floor{};
        DelayFloor::Line line{};
        std::optional<Time> fitted_at{};
        Time first_arrival = never;
        Time last_arrival{};
        std::uint64_t negative_delays = 0;
    };

    struct Unsettled {
        Time time;
        double delay_ns;  ///< Without the frame's own transmission.
        std::uint32_t payload_bytes;
        std::uint32_t flow;
        std::uint64_t sequence;
    };

    struct Tracked {
        FlowMeter meter;
        Sender* sender;
    };

    std::optional<std::uint32_t> find_flow(const Probe& probe, const Datagram& datagram, std::size_t socket);
    void take_data(std::uint32_t index, const Probe& probe, const Datagram& datagram);
    void take_notice(Tracked& flow, const Probe& probe, const FlowNotice& notice);
    void take_out_sender_stays();
    void settle_oldest();
    [[nodiscard]] double transmission_ns(std::uint32_t bytes) const;
    [[nodiscard]] bool shares_clock(const Sender& sender) const;
    void finish_flows(Measurement& measurement, std::span<const Socket> sockets) const;
    void finish_senders(Measurement& measurement) const;

    MeterOptions options_;
    std::map<std::uint32_t, Sender> senders_;
    std::map<std::uint32_t, std::uint32_t> flow_indices_;  ///< By sender and flow.
    std::deque<Tracked> flows_;
    std::deque<Unsettled> unsettled_;
    Time origin_ = never;
    Time last_heard_{};
    std::uint64_t other_versions_ = 0;
    std::size_t stays_kept_ = 0;
    RunningTotals totals_;
    Measurement measurement_;  ///< Its counts are kept as datagrams come; `finish` adds the rest.
};

}  // namespace tracequeue
