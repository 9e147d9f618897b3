#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/random.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/queue/link_framing.hpp"
#include "tracequeue/queue/packet.hpp"

namespace tracequeue {

/// Classes are numbered from 0, the highest priority.
inline constexpr std::uint32_t most_classes = 4096;

class Aqm;
class Discipline;
class Filter;
class RateTrace;
class Scheduler;
struct Hop;
struct NetemSettings;

/// What a part of a link is made from.
struct PartContext {
    const Hop& hop;
    std::uint32_t classes;
    std::uint32_t queues;  ///< One for each class, or one for all.
    Random random;
    ReadHeaders read_headers{};  ///< Without it, all packets are alike.
};

template <typename Part>
using MakePart = std::function<std::unique_ptr<Part>(const PartContext&)>;

/// A scheduler, an AQM or a filter as a scenario sets it.
template <typename Part>
struct PartSettings {
    std::string_view kind;
    Json keys{};  ///< As resolved, under the names that a result gives them.
    MakePart<Part> make{};
};

/// A token bucket as a scenario sets it.
struct Bucket {
    BitRate rate;
    std::uint64_t burst = 0;    ///< In bytes. With none, a shaper sends a packet and then waits for its time.
    bool counts_drops = false;  ///< A shaper behind the bottleneck does, since they have crossed that.
};

/// The token buckets of a shaper or a policer: one for the whole link, or one for each class that has any.
struct Buckets {
    std::optional<Bucket> link{};
    std::vector<std::optional<Bucket>> by_class{};

    [[nodiscard]] bool any() const { return link || !by_class.empty(); }
};

using Disciplines = std::vector<std::unique_ptr<Discipline>>;

/// What becomes of the packet on the wire when one of a higher priority arrives.
enum class Preemption { none, resume, restart };

/// One output queue and its link. The queue of some of its classes, a leaf, is described as a hop too.
// NOLINTNEXTLINE(misc-no-recursion): it holds its leaves
struct Hop {
    std::string name;
    BitRate rate;                            ///< With a `rate_trace`, its mean.
    QueueSize buffer{};                      ///< Shared by all classes, unless there are `class_buffers`.
    Time delay{};                            ///< With `netem`, that has the delay.
    std::vector<QueueSize> class_buffers{};  ///< Empty, or a buffer of its own for each class.
    PartSettings<Scheduler> scheduler{"fifo"};
    PartSettings<Aqm> aqm{"none"};
    bool ecn = false;  ///< Whether the AQM marks the packets that allow it, in place of dropping them.
    std::vector<PartSettings<Filter>> filters{};
    std::shared_ptr<const RateTrace> rate_trace{};
    LinkFraming framing{};
    Buckets shaper{};
    std::vector<BitRate> ceilings{};  ///< Empty, or the most that the scheduler gives each class.
    /// Makes the disciplines that hold the packets. Without it they are first-in first-out queues.
    std::function<Disciplines(const PartContext&)> make_leaves{};
    bool separates_flows = false;  ///< Whether those tell the flows of a class apart.
    Preemption preemption = Preemption::none;
    std::uint32_t priority_classes = 0;  ///< So many classes are served before those that share by weight.
    std::optional<BitRate> most_sent{};  ///< What HTB's tree, or the parent of a leaf, lets through.
    std::vector<Hop> leaves{};           ///< Empty, or the queues that the scheduler chooses among.
    std::uint32_t leaf_classes = 1;      ///< So many classes in a row go to it, if it is a leaf.
    std::shared_ptr<const NetemSettings> netem{};

    [[nodiscard]] bool shares_buffer() const { return class_buffers.empty(); }
    [[nodiscard]] bool is_fifo() const { return scheduler.kind == "fifo"; }
    [[nodiscard]] bool is_cake() const { return scheduler.kind == "cake"; }
    [[nodiscard]] bool has_aqm() const { return aqm.kind != "none"; }

    /// Whether something holds of the hop, or of any leaf below it.
    [[nodiscard]] bool anywhere(const std::function<bool(const Hop&)>& holds) const;

    [[nodiscard]] bool has_netem() const {
        return anywhere([](const Hop& part) { return part.netem != nullptr; });
    }

    /// If not, packets may have to wait while the link is idle.
    [[nodiscard]] bool is_work_conserving() const;

    /// Whether any backlog drains at `rate`, at all times.
    [[nodiscard]] bool drains_steadily() const { return !rate_trace && is_work_conserving(); }

    /// The most that the hop sends in the long run.
    [[nodiscard]] BitRate sustained_rate() const;

    /// The same for one class.
    [[nodiscard]] BitRate sustained_rate(std::uint32_t traffic_class) const;

    [[nodiscard]] QueueSize buffer_of(std::uint32_t traffic_class) const;

    /// Whether anything limits the queue of a class.
    [[nodiscard]] bool may_drop(std::uint32_t traffic_class) const;

    /// The position of a class's leaf, and the class's number there. Without leaves it is the class itself.
    [[nodiscard]] std::pair<std::uint32_t, std::uint32_t> leaf_of(std::uint32_t traffic_class) const;
};

}  // namespace tracequeue
