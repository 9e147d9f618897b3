#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "tracequeue/core/units.hpp"

namespace tracequeue {

/// Classes are numbered from 0, the highest priority.
inline constexpr std::uint32_t most_classes = 4096;

enum class Scheduler { fifo, priority, preemptive_resume, preemptive_restart, wfq, drr };

inline constexpr std::array<std::string_view, 6> scheduler_names{
    "fifo", "priority", "preemptive-resume", "preemptive-restart", "wfq", "drr"};

struct TailDrop {};

/// Wang's GRED-I. An arrival that finds q >= start packets in its buffer is dropped with probability
/// (q - start + 1) / (buffer - start + 1).
struct ThresholdAqm {
    std::vector<QueueSize> start;  ///< One for all classes or one for each, in the buffer's unit.

    [[nodiscard]] QueueSize start_of(std::uint32_t traffic_class) const {
        return start[start.size() == 1 ? 0 : traffic_class];
    }
};

/// Floyd and Jacobson's Random Early Detection.
struct RedAqm {
    std::vector<QueueSize> min;  ///< One for all classes or one for each, as is `max`.
    std::vector<QueueSize> max;
    double max_probability = 0.1;
    double weight = 0.002;
    std::uint32_t mean_packet = 1000;  ///< Idle time counts as so many transmissions of this size.
    bool gentle = false;               ///< The probability rises on to 1 at twice `max`.
    bool spare_short_queue = true;     ///< As in ns-3, nothing is dropped while at most one packet waits.

    [[nodiscard]] QueueSize min_of(std::uint32_t traffic_class) const {
        return min[min.size() == 1 ? 0 : traffic_class];
    }

    [[nodiscard]] QueueSize max_of(std::uint32_t traffic_class) const {
        return max[max.size() == 1 ? 0 : traffic_class];
    }
};

/// RFC 8289.
struct CodelAqm {
    Time target = std::chrono::milliseconds{5};
    Time interval = std::chrono::milliseconds{100};
    std::uint32_t mtu = 1500;       ///< Nothing is dropped while at most this many bytes wait.
    bool linux_arithmetic = false;  ///< Fixed point, as in Linux and ns-3.
};

/// RFC 8033.
struct PieAqm {
    Time target = std::chrono::milliseconds{15};
    Time update = std::chrono::milliseconds{15};
    Time max_burst = std::chrono::milliseconds{150};
    double alpha = 0.125;  ///< Per second, as is `beta`.
    double beta = 1.25;
    std::uint32_t mean_packet = 1000;  ///< Nothing is dropped while at most two such packets wait.
};

using Aqm = std::variant<TailDrop, ThresholdAqm, RedAqm, CodelAqm, PieAqm>;

/// One output queue and its link.
struct Hop {
    std::string name;
    BitRate rate;
    QueueSize buffer{};  ///< Shared by all classes, unless there are `class_buffers`.
    Time delay{};
    Scheduler scheduler = Scheduler::fifo;
    std::vector<double> weights{};           ///< For WFQ and DRR, one for each class.
    std::vector<QueueSize> class_buffers{};  ///< Empty, or a buffer of its own for each class.
    Aqm aqm{};
    std::uint32_t quantum = 1500;  ///< The bytes that DRR's lightest class may send in a round.

    [[nodiscard]] bool shares_buffer() const { return class_buffers.empty(); }
    [[nodiscard]] bool has_aqm() const { return !std::holds_alternative<TailDrop>(aqm); }

    [[nodiscard]] QueueSize buffer_of(std::uint32_t traffic_class) const {
        return shares_buffer() ? buffer : class_buffers[traffic_class];
    }

    [[nodiscard]] bool preempts() const {
        return scheduler == Scheduler::preemptive_resume || scheduler == Scheduler::preemptive_restart;
    }

    [[nodiscard]] bool is_weighted() const {
        return scheduler == Scheduler::wfq || scheduler == Scheduler::drr;
    }

    /// A FIFO queue with one buffer and tail drop, in which classes mean nothing.
    [[nodiscard]] bool is_plain_fifo() const {
        return scheduler == Scheduler::fifo && shares_buffer() && !has_aqm();
    }

    [[nodiscard]] std::string_view scheduler_name() const {
        return scheduler_names[static_cast<std::size_t>(scheduler)];
    }
};

}  // namespace tracequeue
