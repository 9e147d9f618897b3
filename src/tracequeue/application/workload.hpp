#pragma once

#include "tracequeue/application/application.hpp"
#include "tracequeue/core/json.hpp"
#include "tracequeue/core/random.hpp"

namespace tracequeue {

/// The connections that one copy of a closed-loop flow opens. It is immutable, so replications share it.
class Workload {
public:
    /// Where one copy stands.
    struct Copy {
        Random random;
        Time next_start{};  ///< Of its next connection, or `never`.
        Time rtt{};
        Time shift{};  ///< From a capture's time to the run's.
        std::size_t next = 0;
    };

    explicit Workload(const TransportSettings& given) : settings(given) {}
    virtual ~Workload() = default;

    /// `flow` is the stream of the flow in this replication.
    [[nodiscard]] virtual Copy start(const Random& flow, std::uint32_t copy) const = 0;
    /// The connection that is due at `next_start`, which then moves on.
    virtual NewConnection open(Copy& copy) const = 0;
    /// A connection has delivered all its data. A user who waited for that sets `next_start`.
    virtual void complete(Copy& /*copy*/, Time /*now*/) const {}

    /// The payload that a copy offers to the hops whatever they do. There is none if it waits for them.
    [[nodiscard]] virtual std::optional<double> bytes_per_second() const = 0;
    [[nodiscard]] virtual bool has_finite_transfers() const = 0;
    [[nodiscard]] virtual bool has_heavy_tails() const { return false; }
    /// Further fields for the flow's result.
    [[nodiscard]] virtual Json details() const { return {}; }

    const TransportSettings settings;
};

}  // namespace tracequeue
