#pragma once

#include <bit>
#include <cstdint>
#include <variant>
#include <vector>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/queue/hop.hpp"

// A scheduler chooses among lanes, each of which is first in, first out. It is told:
//   added(lane, size, now)            a packet has joined a lane
//   pick()                            to name the lane whose first packet goes next; some lane has one
//   taken(lane, size, sent, emptied)  that packet has left its lane, for the wire or as a drop

namespace tracequeue {

/// FIFO with one buffer: all classes share a lane.
struct OneLane {
    static void added(std::uint32_t /*lane*/, std::uint32_t /*size*/, Time /*now*/) {}
    [[nodiscard]] static std::uint32_t pick() { return 0; }
    static void taken(std::uint32_t /*lane*/, std::uint32_t /*size*/, bool /*sent*/, bool /*emptied*/) {}
};

/// FIFO with a buffer for each class.
class ArrivalOrder {
public:
    void added(std::uint32_t lane, std::uint32_t /*size*/, Time /*now*/) { lanes_.push_back(lane); }
    [[nodiscard]] std::uint32_t pick() const { return lanes_.front(); }
    void taken(std::uint32_t /*lane*/, std::uint32_t /*size*/, bool /*sent*/, bool /*emptied*/) {
        lanes_.pop_front();
    }

private:
    Ring<std::uint32_t> lanes_;
};

/// The lowest lane that has a packet.
class StrictPriority {
public:
    explicit StrictPriority(std::uint32_t lanes) : occupied_(lanes / 64 + 1) {}

    void added(std::uint32_t lane, std::uint32_t /*size*/, Time /*now*/) {
        occupied_[lane / 64] |= std::uint64_t{1} << (lane % 64);
    }

    [[nodiscard]] std::uint32_t pick() const {
        std::uint32_t word = 0;
        while (occupied_[word] == 0) {
            ++word;
        }
        return 64 * word + static_cast<std::uint32_t>(std::countr_zero(occupied_[word]));
    }

    void taken(std::uint32_t lane, std::uint32_t /*size*/, bool /*sent*/, bool emptied) {
        occupied_[lane / 64] &= ~(static_cast<std::uint64_t>(emptied) << (lane % 64));
    }

private:
    std::vector<std::uint64_t> occupied_;
};

/// Weighted fair queueing: packets leave in the order in which a fluid server, shared by weight among the
/// lanes that have work, would finish them. A lane is not charged for what is dropped from it.
class FairQueueing {
public:
    FairQueueing(BitRate rate, const std::vector<double>& weights, std::uint32_t lanes);

    void added(std::uint32_t lane, std::uint32_t size, Time now);
    [[nodiscard]] std::uint32_t pick() const;
    void taken(std::uint32_t lane, std::uint32_t size, bool sent, bool emptied);

private:
    // Virtual time is the service, in bytes for each unit of weight, that a lane with work has had.
    struct Stamp {
        double arrived;
        double length;
    };

    struct Share {
        double weight = 0;
        double fluid_end = 0;  ///< When the fluid server will have finished all that the lane has taken in.
        double sent_end = 0;   ///< When it finishes the packet that went to the wire last.
        double head_end = 0;
        bool in_fluid = false;
        Ring<Stamp> waiting{};
    };

    void run_fluid_until(Time now);
    static void stamp_head(Share& share);

    double bytes_per_ns_;
    std::vector<Share> shares_;
    std::vector<std::uint32_t> in_fluid_;
    std::vector<std::uint32_t> occupied_;
    double virtual_time_ = 0;
    Time fluid_reached_{};
};

/// Shreedhar and Varghese's deficit round robin.
class DeficitRoundRobin {
public:
    DeficitRoundRobin(std::uint32_t quantum, const std::vector<double>& weights, std::uint32_t lanes);

    void added(std::uint32_t lane, std::uint32_t size, Time now);
    [[nodiscard]] std::uint32_t pick();
    void taken(std::uint32_t lane, std::uint32_t size, bool sent, bool emptied);

private:
    struct Account {
        double quantum = 0;
        double deficit = 0;
        Ring<std::uint32_t> sizes{};
    };

    void skip_empty_rounds();

    std::vector<Account> accounts_;
    Ring<std::uint32_t> round_;
    bool turn_begun_ = false;
};

using LaneScheduler = std::variant<OneLane, ArrivalOrder, StrictPriority, FairQueueing, DeficitRoundRobin>;

LaneScheduler make_scheduler(const Hop& hop, std::uint32_t lanes);

}  // namespace tracequeue
