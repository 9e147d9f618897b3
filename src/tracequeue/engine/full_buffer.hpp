#pragma once

#include <map>
#include <mutex>

#include "tracequeue/engine/background/background_model.hpp"
#include "tracequeue/engine/background/quantile_table.hpp"
#include "tracequeue/result/distribution.hpp"

namespace tracequeue {

/// What one foreground flow meets at a hop with a finite buffer.
///
/// A model of the background tells well which packets fare worse than others, but not what a full buffer does
/// to them. So a first run ranks the model's outcomes, the real link is measured, and in a second run each
/// packet gets the measured outcome of its rank.
class FullBuffer {
public:
    using Outcome = std::optional<ModelLink::HopDelay>;

    /// One replication's part in the first run.
    struct Seen {
        LogHistogram waits;
        double drops = 0;
        std::vector<Arrival> arrivals{};  ///< Up to the capacity that was reserved.

        void add(const Arrival& arrival, const Outcome& outcome) {
            if (outcome) {
                waits.add(outcome->wait_ns);
            } else {
                ++drops;
            }
            if (arrivals.size() < arrivals.capacity()) {
                arrivals.push_back(arrival);
            }
        }
    };

    /// From any thread.
    void add(Seen seen);

    [[nodiscard]] const Seen& seen() const { return seen_; }

    /// Ends the first run. The wait is in seconds.
    void set_measured(Estimate loss, const Tail& wait, double link_bytes_per_ns);

    [[nodiscard]] const std::optional<Estimate>& loss() const { return loss_; }

    /// The measured outcome that has the rank of the model's.
    [[nodiscard]] Outcome corrected(const Outcome& of_model, std::uint32_t size, Random& random) const;

private:
    std::mutex mutex_;
    Seen seen_;
    /// The share of the packets that fared no better than each bin of the model's waits, and last of those
    /// lost.
    std::vector<double> ranks_;
    std::optional<Estimate> loss_;
    QuantileTable wait_;
    double link_ = 0;
};

/// Those of a scenario, by foreground flow and hop.
class FullBuffers {
public:
    /// The scenario's own precision comes before this one.
    FullBuffers(const Scenario& scenario, double precision);

    [[nodiscard]] bool empty() const { return buffers_.empty(); }

    /// Null if the flow meets no finite buffer there, or no model.
    [[nodiscard]] FullBuffer* find(const std::string& flow, std::uint32_t hop);

    /// Measures each that may fill in the run, and returns whether there was any.
    bool measure(const Progress& progress);

    /// A measured loss is known better than the run's count of it.
    void report(Result& result) const;

private:
    void measure_hop(std::uint32_t hop, const Progress& progress);

    const Scenario& scenario_;
    double precision_;
    std::map<std::pair<std::string, std::uint32_t>, FullBuffer> buffers_;
    std::vector<std::string> unmeasured_;  ///< Flows whose loss is only the model's.
    double packets_ = 0;                   ///< That the measurements drew.
};

}  // namespace tracequeue
