#pragma once

#include <memory>
#include <optional>

#include "tracequeue/application/workload.hpp"
#include "tracequeue/core/setting.hpp"
#include "tracequeue/traffic/traffic.hpp"

namespace tracequeue {

/// A flow with TCP: its connections, and those of its packets that stay open-loop. `traffic` describes both.
struct TcpFlow {
    std::shared_ptr<const Workload> workload;
    std::shared_ptr<const Traffic> traffic;
};

/// The keys that a TCP source and a closed-loop capture share.
struct TcpKeys {
    static constexpr std::string_view names = "congestion ecn pacing rtt window";

    explicit TcpKeys(const Setting& table);

    /// Uniform over the range, which must have been given.
    [[nodiscard]] Time draw_rtt(Random& random) const {
        return rtt.value_or(Range{}).least +
               from_ns(random.uniform() * to_ns(rtt.value_or(Range{}).most - rtt.value_or(Range{}).least));
    }
    [[nodiscard]] Json describe() const;

    struct Range {
        Time least{};
        Time most{};
    };

    TransportSettings settings;
    std::optional<Range> rtt;
    std::optional<std::uint64_t> window;
};

/// A flow's key "source", of kind "tcp".
TcpFlow read_tcp_source(const Setting& source);

}  // namespace tracequeue
