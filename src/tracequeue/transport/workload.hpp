#pragma once

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/random.hpp"
#include "tracequeue/transport/dialogue.hpp"
#include "tracequeue/transport/sender.hpp"

namespace tracequeue {

/// The connections that one copy of a TCP flow opens. It is immutable, so replications share it.
class TcpWorkload {
public:
    /// Where one copy stands.
    struct Copy {
        Random random;
        Time next_start{};  ///< Of its next connection, or `never`.
        Time rtt{};
        Time shift{};  ///< From a capture's time to the run's.
        std::size_t next = 0;
    };

    explicit TcpWorkload(const TcpSettings& given) : settings(given) {}
    virtual ~TcpWorkload() = default;

    /// `flow` is the stream of the flow in this replication.
    [[nodiscard]] virtual Copy start(const Random& flow, std::uint32_t copy) const = 0;
    /// The connection that is due at `next_start`, which then moves on.
    virtual Script open(Copy& copy) const = 0;
    /// A connection has delivered all its data. A user who waited for that sets `next_start`.
    virtual void complete(Copy& /*copy*/, Time /*now*/) const {}

    /// The payload that a copy offers to the hops whatever they do. There is none if it waits for them.
    [[nodiscard]] virtual std::optional<double> bytes_per_second() const = 0;
    [[nodiscard]] virtual bool has_finite_transfers() const = 0;
    [[nodiscard]] virtual bool has_heavy_tails() const { return false; }
    /// Further fields for the flow's result.
    [[nodiscard]] virtual Json details() const { return {}; }

    const TcpSettings settings;
};

}  // namespace tracequeue
