#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/random.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {

/// Classes are numbered from 0, the highest priority.
inline constexpr std::uint32_t most_classes = 4096;

class Aqm;
class Filter;
class Scheduler;
struct Hop;

/// What a part of a link is made from.
struct PartContext {
    const Hop& hop;
    std::uint32_t classes;
    std::uint32_t queues;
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

/// One output queue and its link.
struct Hop {
    std::string name;
    BitRate rate;
    QueueSize buffer{};  ///< Shared by all classes, unless there are `class_buffers`.
    Time delay{};
    std::vector<QueueSize> class_buffers{};  ///< Empty, or a buffer of its own for each class.
    PartSettings<Scheduler> scheduler{"fifo"};
    PartSettings<Aqm> aqm{"none"};
    bool ecn = false;  ///< Whether the AQM marks the packets that allow it, in place of dropping them.
    std::vector<PartSettings<Filter>> filters{};

    [[nodiscard]] bool shares_buffer() const { return class_buffers.empty(); }
    [[nodiscard]] bool is_fifo() const { return scheduler.kind == "fifo"; }
    [[nodiscard]] bool has_aqm() const { return aqm.kind != "none"; }

    [[nodiscard]] QueueSize buffer_of(std::uint32_t traffic_class) const {
        return shares_buffer() ? buffer : class_buffers[traffic_class];
    }
};

}  // namespace tracequeue
