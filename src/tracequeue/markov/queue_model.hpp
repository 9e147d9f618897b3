#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "tracequeue/markov/erlang_mixture.hpp"
#include "tracequeue/traffic/sources/mmpp.hpp"
#include "tracequeue/traffic/sources/sessions.hpp"

namespace tracequeue {

/// The chances that an arrival is let in and is dropped. Both are kept, so that neither is a difference.
struct Admission {
    double accepted = 1;
    double dropped = 0;
};

struct ClassModel {
    double service_rate = 0;   ///< Packets a second; service times are exponential.
    std::uint64_t buffer = 0;  ///< Waiting room in packets. The same in all classes where they share it.
    std::uint64_t start = 0;   ///< Where early dropping starts. At `buffer`, it is tail drop.

    /// For an arrival that would have to wait, and finds so many waiting in its buffer.
    [[nodiscard]] Admission admission(std::uint64_t waiting) const {
        if (waiting >= buffer) {
            return {0, 1};
        }
        if (waiting < start) {
            return {1, 0};
        }
        const auto steps = static_cast<double>(buffer - start + 1);
        return {static_cast<double>(buffer - waiting) / steps,
                static_cast<double>(waiting - start + 1) / steps};
    }
};

struct FlowModel {
    using Source = std::variant<MmppSource, SessionsSource>;

    Source source;  ///< A Poisson source is an MMPP with one state.
    std::size_t class_index = 0;
    std::uint32_t copies = 1;
};

enum class ServiceOrder { fifo, priority, preemptive_resume };

/// One link with exponential service. Its classes stand in order of priority, and each has a flow.
struct QueueModel {
    ServiceOrder discipline = ServiceOrder::fifo;
    bool shared_buffer = true;  ///< FIFO needs that, and one service rate for all classes.
    std::vector<ClassModel> classes;
    std::vector<FlowModel> flows;

    /// Follows Iftikhar et al. to the letter: a class's buffer also holds its packet in service, and the low
    /// class's wait comes from their formula. For session sources only.
    bool as_published = false;

    /// Leaves out the distributions that take more work than the chain itself.
    bool is_brief = false;

    [[nodiscard]] bool has_sessions() const;
};

/// Time averages of the number of packets. The distributions are empty where only the means are known.
struct Population {
    double mean_in_system = 0;
    double mean_in_buffer = 0;
    double utilization = 0;
    CountDistribution in_system{};
    CountDistribution in_buffer{};
};

/// What a flow, a class or all traffic suffers. The times are those of delivered packets.
struct Performance {
    double offered_pps = 0;
    double throughput_pps = 0;
    double dropped_pps = 0;
    double early_pps = 0;  ///< The part of the drops that a threshold causes, and below that push-out does.
    double pushed_out_pps = 0;
    double wait_s = 0;      ///< Until transmission first starts.
    double response_s = 0;  ///< Until it ends.
    double service_s = 0;
    ErlangMixture wait{};
    ErlangMixture response{};

    void add_arrivals(double rate, Admission admission) {
        offered_pps += rate;
        throughput_pps += rate * admission.accepted;
        dropped_pps += rate * admission.dropped;
        early_pps += admission.accepted > 0 ? rate * admission.dropped : 0;
    }

    [[nodiscard]] double loss_probability() const { return offered_pps > 0 ? dropped_pps / offered_pps : 0; }
};

struct QueueSolution {
    std::size_t states = 0;
    Population total;
    std::vector<Population> classes;
    std::vector<Performance> flows;

    /// The chain's own rate of arrivals for each flow. Empty unless the chain approximates the sources.
    std::vector<double> chain_rates_pps{};
    /// Where transitions are integrated: how far from 1 the sum of those from any one state is.
    std::optional<double> integration_error{};
};

/// The flows of one class together, or all flows.
Performance performance_of(const QueueModel& model, const QueueSolution& solution,
                           std::optional<std::size_t> class_index = std::nullopt);

/// Why the model is too large to solve, as a clause with its size, if it is. This takes no time.
std::optional<std::string> excess_of(const QueueModel& model);

/// By whichever of the three below fits.
QueueSolution solve_queue(const QueueModel& model);

/// Wang's chapters 3 to 5: MMPP flows in one FIFO buffer, with a threshold for each class.
QueueSolution solve_fifo_queue(const QueueModel& model);

/// MMPP flows under priority: Wang's chapter 6 with pre-emption, and the like chain without it.
QueueSolution solve_priority_queue(const QueueModel& model);

/// Iftikhar's G/M/1 queue: one or two classes without pre-emption, each one session or Poisson flow. The
/// chain is embedded at arrivals and takes the gaps between them as independent, so it is an approximation.
QueueSolution solve_session_queue(const QueueModel& model);

}  // namespace tracequeue
