#pragma once

#include <optional>
#include <span>
#include <vector>

#include "tracequeue/net/io/receiver.hpp"
#include "tracequeue/net/replay/probe_sender.hpp"
#include "tracequeue/net/replay/replay.hpp"
#include "tracequeue/net/replay/send_queue_watch.hpp"
#include "tracequeue/net/replay/xdp_route.hpp"

namespace tracequeue {

/// The sockets of a replay's flows, and all that comes back on them: the kernel's reports of departures and
/// errors, and a reflector's answers. It knows nothing of the schedule. Times are on the monotonic clock.
class FlowSockets {
public:
    /// Adds the flows to `report`, and keeps references to it and to `options`.
    FlowSockets(const Scenario& scenario, const ReplayOptions& options, ReplayReport& report);

    /// Sends the opening notices, which also make the kernel look for the next hop.
    void open();

    /// Sends the first few, or all, of these payloads without blocking.
    ProbeSender::Outcome send(std::size_t flow, std::span<const std::uint32_t> payloads, Time now);

    [[nodiscard]] ProbeSender& sender(std::size_t flow) { return flows_[flow].sender; }

    /// Lowers the report's MTU to what the kernel now knows of a flow's path.
    void learn_mtu(const UdpSocket& socket);

    /// Whether any flow has packets in this host's queue.
    [[nodiscard]] bool has_queued_packets() const;

    void notify_all(ProbeKind kind);

    /// Reads what comes back until `deadline`, or returns at once if nothing is expected.
    void read_until(Time deadline, Pacer& pacer);

    /// Reads what has come back after every few packets, so that no buffer overflows while the sender is
    /// busy.
    void keep_reading() {
        if (unread_ >= Receiver::batch / 2) {
            read(Time::zero());
        }
    }

    /// Reads if the sender was held up, and returns whether it did. A full buffer would lose the reports of
    /// the next departures.
    bool catch_up(Time now) {
        const bool is_overdue = expects_input_ && now - read_at_ > std::chrono::milliseconds{1};
        if (is_overdue) {
            read(Time::zero());
        }
        return is_overdue;
    }

    /// When to give up on a reflector that has not answered yet, or `never`.
    [[nodiscard]] Time answer_deadline() const;

    /// Totals of the answers so far, if this is a round trip.
    std::optional<RunningTotals> answer_totals();

    /// Waits for this host's queue and for answers, ends each flow, and completes the report.
    void close(Time start);

private:
    struct Channel {
        ProbeSender sender;
        bool is_direct;  ///< Nothing can hold a packet, once the next hop's address is known.
        bool may_sample;
        bool is_watched = true;  ///< The kernel reports each departure.
        SendQueueWatch watch{};

        // See `sample_departures`.
        std::uint64_t calm_batches = 0;
        std::uint64_t unwatched = 0;      ///< Probes since the last batch that was watched.
        std::uint64_t maybe_delayed = 0;  ///< Probes that were not watched when a backlog began.
    };

    void open_flow(const Scenario& scenario, std::size_t index);
    static void sample_departures(Channel& channel, Time now);
    void read(Time longest) { read_ready(sleep_on(descriptors_, longest)); }
    void read_ready(bool any);
    void read_reports(std::size_t flow, std::size_t port);
    void read_answers(std::size_t flow, RoundTripMeter& meter);
    void take_departure(std::size_t flow, std::size_t port, const Datagram& departure);
    void repeat_notice(ProbeKind kind, std::span<const Time> pauses);

    template <typename Condition>
    void read_while(Time longest, Condition is_waiting);

    // The steps of `close`.
    void wait_for_own_queue();
    void count_own_queue(Time start);
    void tell_of_held_probes();
    void wait_for_answers(RoundTripMeter& meter);
    void count_own_drops(RoundTripMeter& meter);

    [[nodiscard]] std::uint64_t queued_bytes() const;
    [[nodiscard]] Time wall_now() const { return monotonic_now() + wall_lead_; }

    const ReplayOptions& options_;
    ReplayReport& report_;
    std::optional<XdpRoute> xdp_;
    std::vector<Channel> flows_;
    std::vector<pollfd> descriptors_;
    std::vector<std::pair<std::size_t, std::size_t>> owners_;  ///< Of each: its flow, and its place there.
    std::optional<RoundTripMeter> meter_;
    Receiver reports_{256};  ///< Room for the headers of a tunnel or two.
    Receiver answers_{stamp_bytes};
    Time wall_lead_ = wall_clock_lead();
    Time first_sent_ = never;
    Time read_at_{};
    std::size_t unread_ = 0;
    bool expects_input_ = true;
};

}  // namespace tracequeue
