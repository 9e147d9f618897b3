#pragma once

#include <functional>
#include <map>
#include <optional>

#include "tracequeue/analysis/backlog/trace_index.hpp"
#include "tracequeue/engine/tilted/aims.hpp"
#include "tracequeue/engine/tilted/tagged_packets.hpp"
#include "tracequeue/traffic/arrival.hpp"

namespace tracequeue {

/// Draws what all flows of a link send around one instant, from a mixture of tilts. Each sample has a weight
/// that undoes them.
class TiltedTraffic {
public:
    /// A sample lasts from time zero to the instant, at `past`, and then for the `future`.
    struct Scope {
        Time past;
        Time future;
        /// If any, the flow of which one packet comes at the very instant. Its stream follows the last
        /// flow's.
        std::optional<std::size_t> tagged;
    };

    struct Sample {
        std::size_t number;
        std::size_t tilt;
        double weight;
        Arrivals arrivals;  ///< Their streams are the flows.
        double copies;      ///< Those that were not silent.
    };

    /// Is given some consecutive samples, on any thread.
    using Visitor = std::function<void(const Sample&, Random&)>;

    /// The flows and the aims must outlive it.
    TiltedTraffic(const Mix& flows, const Aims& aims, const Scope& scope);

    /// The tilts must be those of the scope's past, with any shares that sum to 1.
    void draw(const std::vector<Tilt>& tilts, std::size_t samples, const Random& random,
              const std::function<Visitor()>& make_visitor);

private:
    using WindowKey = std::pair<std::size_t, std::size_t>;  ///< A measure, and one of its windows.
    using Tables = std::vector<OffsetTable>;                ///< By flow.
    class Drawer;

    [[nodiscard]] const WindowClasses& classes_of(const Tilt& tilt, std::size_t flow) const;
    [[nodiscard]] double s_of(const Tilt& tilt, std::size_t flow) const;
    [[nodiscard]] double log_mgf_of(const Tilt& tilt);
    [[nodiscard]] std::shared_ptr<const Tables> tables_for(const Tilt& tilt);

    const Mix& flows_;
    const Aims& aims_;
    Scope scope_;
    std::vector<TraceIndex> indexes_;
    std::vector<double> untagged_;  ///< Each flow's copies, without that of the tagged packet.
    std::vector<double> log_mgfs_;  ///< By tilt, of all copies together.
    std::map<WindowKey, TaggedPackets> tagged_packets_;
    std::map<WindowKey, std::shared_ptr<const Tables>> kept_;
};

}  // namespace tracequeue
