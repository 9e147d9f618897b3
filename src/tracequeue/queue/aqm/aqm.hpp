#pragma once

#include <optional>
#include <vector>

#include "tracequeue/queue/aqm/codel.hpp"
#include "tracequeue/queue/aqm/pie.hpp"
#include "tracequeue/queue/aqm/red.hpp"

namespace tracequeue {

/// What a packet finds as it arrives.
struct Encounter {
    Time now;
    LinkPacket packet;
    std::uint32_t lane;
    Occupancy in_buffer;
    std::uint64_t bytes_in_lane;
    bool must_wait;  ///< If not, it goes straight to the wire and needs no room.
};

/// A hop's AQM. Those that watch a length have a state for each buffer; those that watch a delay have one
/// for each lane, because a favoured class's short waits say nothing about the others'.
class DropPolicy {
public:
    DropPolicy(const Hop& hop, std::uint32_t classes, std::uint32_t lanes, Random random);

    [[nodiscard]] bool judges_arrivals() const { return judges_arrivals_; }
    [[nodiscard]] bool watches_delay() const { return watches_delay_; }
    [[nodiscard]] bool watches_idleness() const { return red_.has_value(); }

    /// Is shown every arrival, even one for which the buffer has no room.
    std::optional<DropReason> judge_arrival(const Encounter& encounter, bool has_room);

    /// Whether to drop the packet that has just left the head of a lane.
    bool drops_head(Time now, std::uint32_t lane, Time waited, std::uint64_t bytes_left) {
        if (!codels_.empty()) {
            return codels_[lane].drops(now, waited, bytes_left);
        }
        pies_[lane].sent(now, waited, bytes_left == 0);
        return false;
    }

    /// The class's buffer is empty, and the last of its packets has been sent.
    void rests(Time now, std::uint32_t traffic_class) {
        if (red_) {
            red_->rests(now, traffic_class);
        }
    }

private:
    struct Slope {
        QueueSize start;
        QueueSize buffer;
    };

    bool drops_on_slope(const Encounter& encounter);

    Random random_;
    std::vector<Slope> slopes_;
    std::optional<Red> red_;
    std::vector<Codel> codels_;
    std::vector<Pie> pies_;
    bool judges_arrivals_ = false;
    bool watches_delay_ = false;
};

}  // namespace tracequeue
