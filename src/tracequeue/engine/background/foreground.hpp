#pragma once

#include <queue>

#include "tracequeue/engine/full_buffer.hpp"
#include "tracequeue/result/record_buffers.hpp"

namespace tracequeue {

/// Prepares each hop's background, runs the foreground over its paths, and reports. The result has
/// no background flows.
Result run_foreground(const Scenario& scenario, std::string_view task, const RunContext& context,
                      const PrepareBackground& prepare);

/// The same, but a buffer that fills is measured with the real link, to about this precision.
Result run_foreground_with_real_buffers(const Scenario& scenario, std::string_view task,
                                        const RunContext& context, const PrepareBackground& prepare,
                                        double precision);

/// The foreground's paths through the links of one replication. Times must not go backward.
/// A packet's outcome goes to `done(tag, time)`, with the time at which it reaches its path's end, or none if
/// it is lost.
class ForegroundNetwork {
public:
    /// `flow_of_stream` holds positions among the scenario's foreground flows.
    ForegroundNetwork(const Scenario& scenario, const PreparedHops& prepared,
                      std::span<const std::uint32_t> flow_of_stream, std::uint32_t replication,
                      FullBuffers* buffers = nullptr);

    template <typename Done>
    void offer(const Arrival& arrival, std::uint64_t tag, const Done& done) {
        advance(arrival.time, done);
        pass({arrival, tag, measuring_}, done);
    }

    template <typename Done>
    void advance(Time now, const Done& done) {
        while (!under_way_.empty() && under_way_.top().arrival.time <= now)
            [[unlikely]] {
                const Packet packet = under_way_.top();
                under_way_.pop();
                pass(packet, done);
            }
    }

    [[nodiscard]] Time next_event() const {
        return under_way_.empty() ? never : under_way_.top().arrival.time;
    }
    [[nodiscard]] std::uint64_t held() const { return under_way_.size(); }

    /// Starts or ends the measurement. A hop's backlog is recorded by the link of its first class.
    void measure(Time now, bool on);
    Replication finish();

private:
    struct Leg {
        ModelLink* link;
        Time delay;
        Time last_out{};  ///< When the latest packet from here reaches the next hop.
        FullBuffer* buffer = nullptr;
        FullBuffer::Seen seen{};
    };

    struct Stream {
        DeliveryBuffer* flow;
        std::vector<Leg>* path;
        StreamMemory memory;
    };

    struct Packet {
        Arrival arrival;  ///< At its next hop.
        std::uint64_t tag;
        bool counted = false;
        bool is_lost = false;
        std::uint32_t leg = 0;
        double wait_ns = 0;
        double sojourn_ns = 0;
        std::uint64_t number = 0;  ///< Keeps packets that arrive in one nanosecond in order.

        bool operator>(const Packet& other) const {
            return std::pair(arrival.time, number) > std::pair(other.arrival.time, other.number);
        }
    };

    template <typename Done>
    [[gnu::always_inline]] void pass(Packet packet, const Done& done) {
        Stream& stream = streams_[packet.arrival.stream];
        Leg& leg = (*stream.path)[packet.leg];
        replication_.events += packet.is_lost ? 0 : 2;
        auto delay =
            packet.is_lost ? std::nullopt : leg.link->offer(packet.arrival.time, packet.arrival.size);
        if (leg.buffer != nullptr && !packet.is_lost) {
            if (leg.buffer->loss()) {
                delay = leg.buffer->corrected(delay, packet.arrival.size, ranks_);
            } else if (packet.counted) {
                leg.seen.add(packet.arrival, delay);
            }
        }
        packet.is_lost = !delay;
        const ModelLink::HopDelay here = delay.value_or(ModelLink::HopDelay{0, 0});
        packet.wait_ns += here.wait_ns;
        packet.sojourn_ns += here.sojourn_ns;
        const auto out = [&] {
            return packet.arrival.time + from_ns(std::ceil(here.sojourn_ns)) + leg.delay;
        };
        if (++packet.leg < stream.path->size()) {
            // A lost packet goes on behind the one before it, so that loss bursts are counted in the order of
            // sending.
            packet.arrival.time = leg.last_out =
                packet.is_lost || leg.buffer != nullptr ? std::max(out(), leg.last_out) : out();
            packet.number = ++forwarded_;
            under_way_.push(packet);
            return;
        }
        done(packet.tag, packet.is_lost ? std::nullopt : std::optional(out()));
        if (packet.counted && packet.is_lost) {
            stream.flow->record().drop(stream.memory);
        } else if (packet.counted) {
            stream.flow->deliver(stream.memory, packet.arrival.size, packet.wait_ns, packet.sojourn_ns);
        }
    }

    const std::vector<HopModel>& hops_;
    Random ranks_;
    std::vector<std::unique_ptr<ModelLink>> links_;
    Replication replication_;
    std::vector<DeliveryBuffer> deliveries_;
    std::vector<std::vector<Leg>> paths_;
    std::vector<Stream> streams_;
    std::priority_queue<Packet, std::vector<Packet>, std::greater<>> under_way_;
    std::uint64_t forwarded_ = 0;
    bool measuring_ = false;
};

}  // namespace tracequeue
