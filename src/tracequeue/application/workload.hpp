#pragma once

#include "tracequeue/application/application.hpp"
#include "tracequeue/core/json.hpp"
#include "tracequeue/core/random.hpp"

namespace tracequeue {

class CapturePlayer;

/// The connections that one copy of a closed-loop flow opens. It is immutable, so replications share it.
class Workload {
public:
    /// Where one copy stands.
    struct Copy {
        Random random;
        Time next_start{};  ///< Of its next connection, or `never`.
        Time rtt{};
        std::shared_ptr<CapturePlayer> player{};
        std::uint64_t opened = 0;
        std::vector<Random> earlier{};  ///< For `reopen`: its stream before each connection so far.
    };

    explicit Workload(const TransportSettings& given) : settings(given) {}
    virtual ~Workload() = default;

    /// `flow` is the stream of the flow in this replication. `shift` leads from a capture's time to the
    /// run's.
    [[nodiscard]] virtual Copy start(const Random& flow, std::uint32_t copy, Time shift) const = 0;
    /// The connection that is due at `next_start`, which then moves on.
    virtual NewConnection open(Copy& copy) const = 0;
    /// The connection that `open` gave, or will give, this number in another process, if there can be one by
    /// now. A copy serves only one of the two.
    virtual std::optional<NewConnection> reopen(Copy& copy, std::uint64_t number, Time now) const = 0;
    /// A connection has delivered all its data. A user who waited for that sets `next_start`.
    virtual void complete(Copy& /*copy*/, Time /*now*/) const {}
    /// Something has arrived that a connection may have waited for, which may bring `next_start` forward.
    virtual void reschedule(Copy& /*copy*/) const {}
    /// The transfers of connections that still wait for a cause.
    [[nodiscard]] virtual std::uint64_t unopened(const Copy& /*copy*/) const { return 0; }

    /// The payload that a copy offers to the hops whatever they do. There is none if it waits for them.
    [[nodiscard]] virtual std::optional<double> bytes_per_second() const = 0;
    [[nodiscard]] virtual bool has_finite_transfers() const = 0;
    [[nodiscard]] virtual bool has_heavy_tails() const { return false; }

    const TransportSettings settings;
};

}  // namespace tracequeue
