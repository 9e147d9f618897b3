#pragma once

#include <span>
#include <utility>
#include <vector>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/engine/differential/fluid_hop.hpp"
#include "tracequeue/result/replication.hpp"

namespace tracequeue {

/// Carries one flow's fluid through its hops, so that it reaches each after the waits and delays before it.
/// What the flow sends in one step is a parcel. Parcels are numbered, keep their order, and each arrives
/// evenly between the end of the one before and its own end. Times are in seconds.
class FluidPath {
public:
    struct Parcel {
        double end = 0;  ///< When its last byte reaches the next hop, or the end of the path.
        double sent_at = 0;
        double bytes = 0;      ///< As sent.
        double delivered = 1;  ///< The share that has passed its hops so far.
        double marked = 0;     ///< The share of that which bears a mark.
        double wait = 0;
        double held = 0;  ///< Time that it was held back between hops, and makes up at the end.
    };

    /// How far one point of the path has got through the parcels.
    struct Cursor {
        std::uint64_t next = 0;
        double left = 1;  ///< The share of that parcel that is still to come.
        double reached = 0;
    };

    FluidPath(const Flow& flow, std::span<FluidHop> hops, double packet_size, FlowRecord& record);

    /// Sends the parcel of the step that ends at `end`, and gives each hop what reaches it in that step.
    void begin_step(double end, double bytes, FluidHop::Grain grain);
    /// After the hops have ended the step. On a path of several hops, `longest_step` must never change.
    void end_step(double longest_step, bool is_measuring);

    /// Moves a cursor at the path's end on to `until`, and calls `take(parcel, share, is_last_share)`.
    template <typename Take>
    void receive(Cursor& cursor, double until, Take take) {
        walk(cursor, until, passed(), take);
    }

    /// No cursor is before this parcel any more.
    void forget_before(std::uint64_t number);

    /// The number of the next parcel to be sent.
    [[nodiscard]] std::uint64_t sent() const { return first_ + parcels_.size(); }
    /// The time through the hops, and the share that is lost there, as they are now.
    [[nodiscard]] double transit_time() const;
    [[nodiscard]] double loss() const;
    /// The time in which the slowest hop sends one packet.
    [[nodiscard]] double packet_time() const { return packet_time_; }
    [[nodiscard]] std::size_t length() const { return stages_.size(); }
    /// The longest step for a sender with this round trip outside the hops.
    [[nodiscard]] double longest_step(double rtt) const;

    /// What has happened since the last call.
    Timeline::FlowPoint take_point() { return std::exchange(point_, {}); }

private:
    struct Stage {
        FluidHop* hop;
        StageRecord* record;  ///< Null on a path of one hop.
        Cursor cursor{};
        double last_end = 0;
        // The shares of the parcel that is arriving.
        double lost = 0;
        double marked = 0;
        // Dropped packets that are not yet whole.
        double aqm_dropped = 0;
        double overflowed = 0;
    };

    template <typename Take>
    void walk(Cursor& cursor, double until, std::uint64_t known, Take take) {
        for (; cursor.next < known; ++cursor.next) {
            Parcel& parcel = parcels_[cursor.next - first_];
            if (parcel.end > until) {
                if (until > cursor.reached) {
                    const double share =
                        cursor.left * (until - cursor.reached) / (parcel.end - cursor.reached);
                    cursor.left -= share;
                    cursor.reached = until;
                    take(parcel, share, false);
                }
                return;
            }
            cursor.reached = parcel.end;
            take(parcel, cursor.left, true);
            cursor.left = 1;
        }
    }

    [[nodiscard]] std::uint64_t passed() const { return stages_.back().cursor.next; }
    [[nodiscard]] std::uint64_t known_at(std::size_t stage) const {
        return stage == 0 ? sent() : stages_[stage - 1].cursor.next;
    }
    void count_drops(Stage& stage, double& owed, DropReason reason);
    void leave(Stage& stage, Parcel& parcel, double longest_step, bool is_measuring);

    std::vector<Stage> stages_;
    double packet_size_;
    double packet_time_ = 0;
    double sending_time_ = 0;  ///< Of one packet on all hops.
    bool allows_marks_;
    FlowRecord* record_;
    Ring<Parcel, 64> parcels_;
    std::uint64_t first_ = 0;
    double step_end_ = 0;
    double delivered_bytes_ = 0;
    Timeline::FlowPoint point_;
};

}  // namespace tracequeue
