#pragma once

#include <array>

#include "tracequeue/engine/sampled/sampled_interval.hpp"
#include "tracequeue/engine/tilted/tilted_traffic.hpp"
#include "tracequeue/traffic/size_draw.hpp"

namespace tracequeue {

/// What the link did in one sample to the packets at its instant.
struct Observation {
    /// Means over those packets, in which a lost one has no wait.
    struct Means {
        double lost = 0;
        double wait_ns = 0;
    };

    struct Delivery {
        float wait_ns = -1;  ///< Negative if there is none.
        float sojourn_ns = 0;
    };

    double weight = 0;
    std::size_t tilt = 0;
    double packets = 0;  ///< That were drawn,
    double copies = 0;   ///< and of so many copies.
    Means means{};
    Means of_half{};  ///< The same with half of the past and of the future, which shows if those are enough.

    std::array<Delivery, 4> deliveries{};  ///< Of a few of the packets,
    std::size_t recorded = 0;              ///< so many.
};

/// Runs the real link over samples. It follows the tagged packet, or else virtual probes, or else the
/// backlog, as the time that it takes to send.
class SampleObserver {
public:
    /// Poisson arrivals see time averages, so probes may come at any time in the last `span`.
    struct Probes {
        SizeDraw sizes;
        Time span;
    };

    /// The scenario has one hop. It and the probes must outlive the observer.
    SampleObserver(const Scenario& scenario, const TiltedTraffic::Scope& scope, const Probes* probes);

    Observation operator()(const TiltedTraffic::Sample& sample, Random& random);

private:
    /// Takes the arrivals from `first` on and up to `end`, and fills in the observation's means and
    /// deliveries.
    void run(Arrivals arrivals, std::size_t first, Time end, Random random, Observation& observation);
    void send_probes(const Probes& probes, Random& random, Observation& observation) const;

    const Scenario& scenario_;
    TiltedTraffic::Scope scope_;
    const Probes* probes_;
    std::size_t probe_count_ = 1;
    std::vector<std::uint32_t> flow_of_stream_;
    SampledInterval interval_;
};

}  // namespace tracequeue
