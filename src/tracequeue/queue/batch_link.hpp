#pragma once

#include <cstdint>
#include <exception>
#include <memory>
#include <span>
#include <vector>

#include "tracequeue/queue/aqm/aqm.hpp"
#include "tracequeue/queue/lindley.hpp"

namespace tracequeue {

/// A steady link with one queue or with strict priorities, for packets whose outcomes change no later
/// arrival. It gives each packet the outcome that `Link` gives it, and is faster.
///
/// `Link` takes arrivals and departures in turn, and the processor cannot guess which comes next. This link
/// lets packets in for as long as the buffer would hold them even if none had left, and only then catches up
/// on the departures. So its AQM is asked about departures alone, and is told only of their own queue.
class BatchLink {
public:
    /// A packet's tag is its stream plus this many times its number there, which counts from 1.
    static constexpr std::uint64_t tag_step = std::uint64_t{1} << 22U;

    /// Ticks have 64 bits here, which a backlog or a wait of some hundred megabytes can use up.
    struct OutOfTicks : std::exception {};

    class Sink {
    public:
        virtual ~Sink() = default;
        /// Packets that one queue sent in a row. `streams` holds their tags.
        virtual void sent(const HopDelayBatch& delays) = 0;
        virtual void dropped(std::uint64_t tag, DropReason reason) = 0;
        /// The backlog before and after each of some arrivals and drops, as waits and sojourns.
        virtual void backlog_jumped(const HopDelayBatch& jumps) = 0;
    };

    /// Whether there are few enough classes to search them all.
    static bool suits(const Hop& hop, std::uint32_t classes);

    static std::uint32_t queue_of(const Hop& hop, std::uint32_t traffic_class) {
        return hop.is_fifo() ? 0 : traffic_class;
    }

    BatchLink(const Hop& hop, std::uint32_t classes, std::span<const std::uint32_t> class_of_stream,
              Random random, Sink& sink);

    void offer(Arrivals arrivals);

    /// Catches up, and hands the sink all that has happened up to and at `now`.
    void advance(Time now);

    /// The same to the end, as if nothing more arrived.
    void drain();

    /// How many packets the stream has offered.
    [[nodiscard]] std::uint64_t offered(std::uint32_t stream) const {
        return streams_[stream].last_tag / tag_step;
    }

    /// All unfinished work, as the time it takes to send, straight after `advance`.
    [[nodiscard]] double backlog_ns() const { return rates_.to_ns(drained_at_); }

private:
    using Ticks = std::int64_t;

    struct Waiting {
        Ticks arrived;
        std::uint64_t order;         ///< Among the arrivals of all classes.
        std::uint64_t bytes_before;  ///< Of all that its queue has ever held.
        std::uint64_t tag;
    };

    struct Queue {
        Waiting* head = nullptr;
        Waiting* tail = nullptr;       ///< Its `bytes_before` is always set.
        Waiting* unseen = nullptr;     ///< The first that had not arrived when the AQM was last asked.
        std::int64_t* room = nullptr;  ///< What its buffer has free, in the buffer's unit.
        std::uint64_t room_per_byte = 0;
        std::uint64_t room_per_packet = 0;
        std::uint32_t index = 0;
        std::vector<Waiting> packets;
        std::unique_ptr<HopDelayBatch> sent = std::make_unique<HopDelayBatch>();

        [[nodiscard]] std::int64_t room_for(std::uint64_t count, std::uint64_t bytes) const {
            return static_cast<std::int64_t>(count * room_per_packet + bytes * room_per_byte);
        }
    };

    struct Stream {
        Queue* queue;
        std::uint64_t last_tag;
    };

    struct Admission {
        Ticks at;
        std::int64_t size;
    };

    static std::uint32_t size_of(const Waiting* packet) {
        return static_cast<std::uint32_t>(packet[1].bytes_before - packet->bytes_before);
    }

    [[nodiscard]] Int128 ticks_at(Time time) const {
        return Int128{(time - origin_).count()} * rates_.per_ns;
    }

    void move_origin(Time now);
    void offer_part(Arrivals arrivals);
    void make_places_for(Arrivals arrivals);
    bool finds_room(const Queue& queue, Ticks now, std::uint32_t size, std::uint64_t tag);
    void serve(Ticks now);
    template <bool HasAqm>
    void serve_runs(Ticks now);
    template <bool HasAqm>
    void serve_run(Queue& queue, Ticks end, Ticks lower);
    Congestion ask_aqm(Queue& queue, Waiting* packet, Ticks now);
    void drop_head(const Waiting* packet, DropReason reason, Ticks now);
    void report_arrivals(Ticks before);
    void report_sent(Queue& queue);
    void report_jumps();
    void report_all();

    TickRates rates_;
    Ticks overhead_;
    Sink& sink_;
    std::vector<std::int64_t> rooms_;
    std::vector<Queue> queues_;
    std::vector<Stream> streams_;
    std::unique_ptr<Aqm> aqm_;
    std::uint64_t order_ = 0;
    Time origin_{};         ///< Tick 0. It moves, since at an odd rate the ticks last only seconds.
    Ticks free_at_ = 0;     ///< When the last packet that has begun is through.
    Ticks drained_at_ = 0;  ///< When the work of all reported arrivals is done.
    std::vector<Admission> admissions_;  ///< Of the part at hand.
    const Admission* unreported_ = nullptr;
    Admission* admissions_end_ = nullptr;
    std::unique_ptr<HopDelayBatch> jumps_ = std::make_unique<HopDelayBatch>();
};

}  // namespace tracequeue
