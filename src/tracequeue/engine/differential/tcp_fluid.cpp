#include <algorithm>
#include <cmath>

#include <fmt/core.h>

#include "tracequeue/application/workload.hpp"
#include "tracequeue/core/event_heap.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/differential/fluid_source.hpp"
#include "tracequeue/engine/differential/fluid_window.hpp"
#include "tracequeue/transport/rtt_estimator.hpp"

namespace tracequeue {
namespace {

/// Amounts are in segments, and times in seconds.
struct FluidConnection {
    FluidWindow window;
    FluidPath::Cursor acks;
    Ring<double, 16> sent{};  ///< Its part of each parcel from the cursor's on.
    double rtt = 0;           ///< Outside the hops.
    double unsent = 0;
    double flight = 0;
    double loss = 0;            ///< The share that was lost of about the last window.
    double silent_until = 0;    ///< The end of its handshake or of a timeout.
    std::uint64_t recover = 0;  ///< A reduction lasts until the ACKs reach this parcel. It is 0 outside one.
    double last_arrival = 0;    ///< When the latest of its data left the hops.
    std::uint32_t copy = 0;
    Time opened{};
    std::uint64_t bytes = 0;
};

/// What the ACKs of one step tell, in segments.
struct Feedback {
    double acked = 0;
    double lost = 0;
    double marked = 0;
    double rtt = 0;
};

/// The copies of a flow, or for a mean field those at even steps through the round trips of many.
std::vector<Workload::Copy> copies_to_follow(const Flow& flow, const Random& random) {
    const bool samples = is_mean_field(flow);
    std::vector<Workload::Copy> all;
    for (std::uint32_t copy = 0; copy < flow.copies && (!samples || copy < 32 * mean_field_connections);
         ++copy) {
        all.push_back(flow.tcp->start(random, copy, {}));
    }
    if (!samples) {
        return all;
    }
    std::ranges::stable_sort(all, {}, &Workload::Copy::rtt);
    std::vector<Workload::Copy> chosen;
    for (std::size_t i = 0; i < mean_field_connections; ++i) {
        // An odd stride mixes them, so that the first few, which a timeline shows, are not all the nearest.
        const std::size_t rank = i * 49 % mean_field_connections;
        chosen.push_back(all[(2 * rank + 1) * all.size() / 2 / mean_field_connections]);
    }
    return chosen;
}

class TcpFluid final : public FluidSource {
public:
    TcpFluid(const Scenario& scenario, const Flow& flow, const Random& random, CongestionSignals& signals,
             TransportRecord& record)
        : scenario_(scenario),
          flow_(flow),
          random_(random.fork("fluid")),
          signals_(signals),
          record_(record),
          copies_(copies_to_follow(flow, random)),
          weight_(flow.copies / static_cast<double>(copies_.size())),
          pair_(2 / std::sqrt(weight_)) {
        const Json source = source_keys_of(flow);
        mss_ = source["mss_bytes"].number();
        // An odd segment waits at the receiver for its delayed ACK.
        receive_window_ = std::max(1.0, 2 * std::floor(source["window_bytes"].number() / mss_ / 2));
        least_rtt_ = source["min_rtt_s"].number();
        record.goodput_by_copy.resize(copies_.size());
        for (std::uint32_t copy = 0; copy < copies_.size(); ++copy) {
            schedule_open(copy);
        }
    }

    [[nodiscard]] double packet_size() const override { return mss_ + DirectionSetup::usual_headers; }
    [[nodiscard]] double least_rtt() const override { return least_rtt_; }

    Sent send(Time end, FluidPath& path, bool is_measuring) override {
        while (openings_.time() < end) {
            open(path);
        }
        const double now = to_seconds(end);
        double segments = 0;
        double bursts = 0;
        std::uint64_t oldest = path.sent();
        for (std::size_t i = 0; i < open_.size();) {
            FluidConnection& connection = open_[i];
            const double sent = step(connection, now, path, is_measuring);
            segments += sent;
            bursts += sent * burst_of(connection, sent);
            oldest = std::min(oldest, connection.acks.next);
            if (connection.unsent <= 0 && connection.flight < nothing) [[unlikely]] {
                close(connection);
            } else {
                ++i;
            }
        }
        path.forget_before(oldest);
        return {weight_ * segments * packet_size(),
                {weight_ * static_cast<double>(open_.size()), segments > 0 ? bursts / segments : 1}};
    }

    void add_windows(Timeline::FlowPoint& point) const override {
        point.window_by_copy.resize(std::min(copies_.size(), Timeline::FlowPoint::copies_shown));
        for (const FluidConnection& connection : open_) {
            const double bytes = connection.window.size() * mss_;
            point.connections += weight_;
            point.window_bytes += weight_ * bytes;
            if (connection.copy < point.window_by_copy.size()) {
                point.window_by_copy[connection.copy] += bytes;
            }
        }
    }

    void stop_measuring() override {
        const auto whole = [this](double count) {
            return static_cast<std::uint64_t>(std::round(weight_ * count));
        };
        record_.retransmitted = whole(counts_.retransmitted);
        record_.marked = whole(counts_.marked);
        record_.timeouts = whole(counts_.timeouts);
        record_.acks = whole(counts_.acked);
        record_.acks_at_receive_window = whole(counts_.acked_at_receive_window);
        record_.unfinished = static_cast<std::uint64_t>(
            std::ranges::count_if(open_, [this](const FluidConnection& connection) {
                return connection.bytes > 0 && connection.opened >= scenario_.warmup;
            }));
    }

private:
    static constexpr double nothing = 1e-6;  ///< In segments: what rounding may leave in flight.

    struct Counts {
        double retransmitted = 0;
        double marked = 0;
        double timeouts = 0;
        double acked = 0;
        double acked_at_receive_window = 0;
    };

    void schedule_open(std::uint32_t copy) {
        if (copies_[copy].next_start < longest_time) {
            openings_.push(copies_[copy].next_start, copy);
        }
    }

    void open(const FluidPath& path) {
        constexpr std::size_t most_open = 1'000'000;
        if (open_.size() == most_open) {
            throw InputError(scenario_.name,
                             fmt::format("flow {} has {} open connections, which is the limit; it opens them "
                                         "faster than they end, so use a faster link or fewer transfers",
                                         quote(flow_.name), format_count(most_open)));
        }
        FluidConnection connection{FluidWindow(flow_.tcp->settings.congestion->name == "cubic"),
                                   {path.sent() - 1}};
        connection.copy = static_cast<std::uint32_t>(openings_.first());
        connection.opened = openings_.time();
        openings_.pop();
        const auto [setup, application, number] = flow_.tcp->open(copies_[connection.copy]);
        schedule_open(connection.copy);
        const std::uint64_t bytes = application->bytes_from(server);
        connection.bytes = application->bytes_from(client) == 0 ? 0 : bytes;
        connection.unsent = static_cast<double>(bytes) / mss_;
        connection.rtt = to_seconds(setup.rtt());
        // The SYN, its answer through the hops, which may be lost, and the request.
        connection.silent_until =
            to_seconds(connection.opened) + 1.5 * connection.rtt + path.transit_time() +
            (random_.uniform() < path.loss() ? to_seconds(RttEstimator::first_timeout) : 0);
        connection.sent.push_back(0);
        open_.push_back(std::move(connection));
    }

    /// Puts the last connection in its place.
    void close(FluidConnection& connection) {
        const Time done = from_seconds(connection.last_arrival + connection.rtt / 2);
        if (connection.opened >= scenario_.warmup && done <= scenario_.duration) {
            record_.count({connection.opened, done, connection.bytes});
        }
        Workload::Copy& copy = copies_[connection.copy];
        const bool was_waiting = copy.next_start == never;
        flow_.tcp->complete(copy, done);
        if (was_waiting) {
            schedule_open(connection.copy);
        }
        std::swap(connection, open_.back());
        open_.pop_back();
    }

    /// A first window leaves at once, and slow start sends twice as fast as the hop can. Otherwise each
    /// delayed ACK releases two segments.
    static double burst_of(const FluidConnection& connection, double sent) {
        if (connection.flight < sent + nothing) {
            return std::max(1.0, sent);
        }
        return connection.window.in_slow_start() ? std::max(2.0, sent / 2) : 2;
    }

    static Feedback receive(FluidConnection& connection, double now, FluidPath& path) {
        Feedback feedback;
        path.receive(connection.acks, now - connection.rtt,
                     [&](const FluidPath::Parcel& parcel, double share, bool is_last) {
                         if (const double segments = share * connection.sent.front(); segments > 0) {
                             const double acked = segments * parcel.delivered;
                             feedback.acked += acked;
                             feedback.lost += segments - acked;
                             feedback.marked += acked * parcel.marked;
                             feedback.rtt = parcel.end - parcel.sent_at + connection.rtt;
                             connection.last_arrival = parcel.end;
                         }
                         if (is_last) {
                             connection.sent.pop_front();
                         }
                     });
        const double left = feedback.acked + feedback.lost;
        connection.flight -= left;
        connection.loss +=
            (feedback.lost - connection.loss * left) / std::max(left, connection.window.size());
        return feedback;
    }

    /// The control events: a loss or a mark begins a reduction, or a timeout if no ACK follows to show it.
    void back_off(FluidConnection& connection, double now, bool is_loss, const FluidPath& path,
                  bool is_measuring) {
        if (connection.recover > 0 || now < connection.silent_until) {
            return;
        }
        const double others = std::floor(connection.window.size()) - 1;
        connection.window.begin_reduction();
        if (is_loss && random_.uniform() < std::pow(connection.loss, others)) {
            connection.window.time_out();
            connection.silent_until = now + to_seconds(RttEstimator::least_timeout);
            counts_.timeouts += is_measuring ? 1 : 0;
        } else {
            connection.recover = path.sent();
        }
    }

    /// What the windows let it send. In congestion avoidance that is whole pairs, whose unevenness decides
    /// how much of a small buffer is used. On average half a segment of the window is unused, as with whole
    /// segments.
    [[nodiscard]] double room_of(const FluidConnection& connection) const {
        double room = connection.window.size() - connection.flight;
        if (connection.recover == 0 && !connection.window.in_slow_start()) {
            room = pair_ * std::floor((room - 0.5 + nothing) / pair_ + 0.5);
        }
        return std::min(room, receive_window_ - connection.flight);
    }

    /// Takes one connection to the step's end at `now`, and returns the segments that it sends.
    double step(FluidConnection& connection, double now, FluidPath& path, bool is_measuring) {
        const Feedback feedback = receive(connection, now, path);
        const double lost = signals_.losses.add(feedback.lost);
        if (lost + signals_.marks.add(feedback.marked) > 0) [[unlikely]] {
            back_off(connection, now, lost > 0, path, is_measuring);
            connection.unsent += lost;
        }
        const bool is_silent = now < connection.silent_until;
        const bool is_at_receive_window = connection.window.size() >= receive_window_ + 1;
        double most = is_silent ? 0 : connection.unsent;
        if (connection.recover > 0) {
            connection.window.shrink(feedback.acked + feedback.lost);
            most = std::min(most, 2 * feedback.acked + lost);
            if (connection.acks.next >= connection.recover) {
                connection.window.end_reduction();
                connection.recover = 0;
            }
        } else if (feedback.acked > 0 && !is_silent && !is_at_receive_window) {
            connection.window.grow(now, feedback.acked, feedback.rtt, path.packet_time());
        }
        const double segments = std::clamp(room_of(connection), 0.0, most);
        connection.sent.push_back(segments);
        connection.flight += segments;
        connection.unsent -= segments;
        if (is_measuring && feedback.rtt > 0) {
            record_.goodput_by_copy[connection.copy] +=
                weight_ * mss_ * (feedback.acked + feedback.lost - lost);
            record_.round_trip.add(feedback.rtt * ns_per_second, weight_ * feedback.acked);
            counts_.retransmitted += lost;
            counts_.marked += feedback.marked;
            counts_.acked += feedback.acked;
            counts_.acked_at_receive_window += is_at_receive_window ? feedback.acked : 0;
        }
        return segments;
    }

    const Scenario& scenario_;
    const Flow& flow_;
    Random random_;
    CongestionSignals& signals_;
    TransportRecord& record_;
    std::vector<Workload::Copy> copies_;
    double weight_;  ///< The connections that each one here stands for.
    double pair_;    ///< Two segments, or what gives the sum of a mean field the variance of its crowd.
    double mss_ = 0;
    double receive_window_ = 0;
    double least_rtt_ = 0;
    EventHeap openings_;  ///< By copy.
    std::vector<FluidConnection> open_;
    Counts counts_;
};

}  // namespace

bool is_mean_field(const Flow& flow) {
    return flow.tcp && flow.copies > 2 * mean_field_connections && !flow.tcp->has_finite_transfers();
}

std::unique_ptr<FluidSource> tcp_fluid(const Scenario& scenario, const Flow& flow, std::uint32_t replication,
                                       CongestionSignals& signals, FlowRecord& record) {
    return std::make_unique<TcpFluid>(scenario, flow, scenario.feeds({flow}, replication).front().random,
                                      signals, record.tcp.emplace());
}

}  // namespace tracequeue
