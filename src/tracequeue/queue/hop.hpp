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

namespace tracequeue {

/// Classes are numbered from 0, the highest priority.
inline constexpr std::uint32_t most_classes = 4096;

class Aqm;
class Discipline;
class Filter;
class RateTrace;
class Scheduler;
struct Hop;

/// What a part of a link is made from.
struct PartContext {
    const Hop& hop;
    std::uint32_t classes;
    std::uint32_t queues;  ///< One for each class, or one for all.
    Random random;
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
    std::uint64_t burst = 0;  ///< In bytes.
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

/// One output queue and its link.
struct Hop {
    std::string name;
    BitRate rate;        ///< With a `rate_trace`, its mean.
    QueueSize buffer{};  ///< Shared by all classes, unless there are `class_buffers`.
    Time delay{};
    std::vector<QueueSize> class_buffers{};  ///< Empty, or a buffer of its own for each class.
    PartSettings<Scheduler> scheduler{"fifo"};
    PartSettings<Aqm> aqm{"none"};
    bool ecn = false;  ///< Whether the AQM marks the packets that allow it, in place of dropping them.
    std::vector<PartSettings<Filter>> filters{};
    std::shared_ptr<const RateTrace> rate_trace{};
    std::uint32_t overhead = 0;  ///< Bytes that each packet takes on the wire beside its own.
    Buckets shaper{};
    std::vector<BitRate> ceilings{};  ///< Empty, or the most that the scheduler gives each class.
    /// Makes the disciplines that hold the packets. Without it they are first-in first-out queues.
    std::function<Disciplines(const PartContext&)> make_leaves{};
    bool separates_flows = false;  ///< Whether those tell the flows of a class apart.
    Preemption preemption = Preemption::none;
    std::uint32_t priority_classes = 0;  ///< So many classes are served before those that share by weight.

    [[nodiscard]] bool shares_buffer() const { return class_buffers.empty(); }
    [[nodiscard]] bool is_fifo() const { return scheduler.kind == "fifo"; }
    [[nodiscard]] bool has_aqm() const { return aqm.kind != "none"; }

    /// If not, packets may have to wait while the link is idle.
    [[nodiscard]] bool is_work_conserving() const { return !shaper.any() && ceilings.empty(); }

    /// Whether any backlog drains at `rate`, at all times.
    [[nodiscard]] bool drains_steadily() const { return !rate_trace && is_work_conserving(); }

    /// The most that the hop sends in the long run.
    [[nodiscard]] BitRate sustained_rate() const {
        return shaper.link ? BitRate{std::min(rate.bps(), shaper.link->rate.bps())} : rate;
    }

    /// The same for one class.
    [[nodiscard]] BitRate sustained_rate(std::uint32_t traffic_class) const {
        std::uint64_t bps = sustained_rate().bps();
        if (!shaper.by_class.empty()) {
            bps = std::min(bps, shaper.by_class[traffic_class].value_or(Bucket{rate}).rate.bps());
        }
        return BitRate{ceilings.empty() ? bps : std::min(bps, ceilings[traffic_class].bps())};
    }

    [[nodiscard]] QueueSize buffer_of(std::uint32_t traffic_class) const {
        return shares_buffer() ? buffer : class_buffers[traffic_class];
    }
};

}  // namespace tracequeue
