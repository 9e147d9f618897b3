#pragma once

#include <queue>
#include <tuple>

#include "tracequeue/queue/netem/chance.hpp"
#include "tracequeue/queue/netem/value_trace.hpp"

namespace tracequeue {

struct Jitter {
    enum class Shape { uniform, normal, pareto, paretonormal };

    Time spread{};
    Shape shape = Shape::uniform;
    double correlation = 0;  ///< Between the normal scores of one packet and the next.
    bool keeps_order = true;
};

/// What Linux's netem does beside a constant delay and loss.
struct NetemSettings {
    /// As a hop's keys.
    static constexpr std::string_view keys = "jitter reorder duplicate corrupt delay_trace limit";

    Time delay{};
    std::shared_ptr<const ValueTrace> delays{};  ///< Added to that.
    Jitter jitter{};
    Chance reorder{};
    std::uint64_t reorder_gap = 1;
    Chance duplicate{};
    Chance corrupt{};
    std::optional<std::uint64_t> limit{};  ///< On the packets that wait, are being sent or are delayed.
    Json described = Json::object();
};

/// Gives the hop its `netem` if the section has any of those keys, or if it `is_leaf` and has a delay.
void read_netem(const Setting& section, bool is_leaf, Hop& hop, const HopSurroundings& surroundings);

/// The netem of a hop and those of its leaves. It acts on a packet as that reaches the link, and holds it
/// after it has been sent. Packets go by the caller's numbers.
class Netem {
public:
    struct Delayed {
        Time arrives;
        std::uint64_t order;
        std::uint32_t packet;
        std::uint32_t traffic_class;
        bool is_corrupt;

        bool operator>(const Delayed& other) const {
            return std::tie(arrives, order) > std::tie(other.arrives, other.order);
        }
    };

    Netem(const Hop& hop, std::uint32_t classes, Random random);

    bool duplicates(std::uint32_t traffic_class);

    /// Whether there is room. If so, the packet counts until `forget` or its arrival.
    bool admits(std::uint32_t traffic_class);
    void forget(std::uint32_t traffic_class);

    /// Takes a packet that has been sent, and would arrive `at`. Returns how much later it will.
    Time delay(Time at, std::uint32_t traffic_class, std::uint32_t packet);

    [[nodiscard]] Time next_arrival() const { return delayed_.empty() ? never : delayed_.top().arrives; }
    Delayed take_arrival();

private:
    struct Stage {
        NetemSettings settings;
        Random random;
        std::uint64_t held = 0;
        std::uint64_t in_order = 0;  ///< The packets since the last that was reordered.
        double score = 0;            ///< Of the last jitter, if that is correlated.
        Time last_arrival{};

        double draw_jitter();
        Time arrival_of(Time sent);
    };

    std::vector<Stage> stages_;
    std::vector<std::vector<std::uint32_t>> stages_of_class_;
    std::priority_queue<Delayed, std::vector<Delayed>, std::greater<>> delayed_;
    std::uint64_t sent_ = 0;
};

}  // namespace tracequeue
