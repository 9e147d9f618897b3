#pragma once

#include <functional>

#include "tracequeue/router/measure/capture_clocks.hpp"
#include "tracequeue/router/transit.hpp"

namespace tracequeue {

struct Crossing {
    Transit transit;  ///< Its arrival counts from the start of the first capture, on that one's clock.
    Heading heading = Heading::forward;
    std::array<std::uint32_t, 2> hosts{};
    bool is_reordered = false;
    std::uint32_t duplicates = 0;
    std::array<std::uint8_t, 2> traffic_classes{};  ///< As it went in, and as it came out.
};

/// The packets that say nothing about the router.
struct LeftOut {
    std::uint64_t outside_common_time = 0;
    std::uint64_t not_routed = 0;  ///< No packet between their addresses is in both captures.
    std::uint64_t not_ip = 0;
    std::uint64_t returned_twice = 0;  ///< Further copies that the router made of packets on the way back.
    std::array<std::uint64_t, 2> missed{};  ///< By the first capture, and by the second.
};

/// Captures of the two sides of a router, with their packets matched. Long ones lie in temporary files.
class CapturePair {
public:
    CapturePair(const std::array<std::string, 2>& paths, const ReadOptions& options, Clocks mode);

    /// Visits each packet that entered the router while both captures ran.
    LeftOut for_each(const std::function<void(const Crossing&)>& visit) const;

    [[nodiscard]] const Routes& routes() const { return routes_; }
    [[nodiscard]] const CaptureClocks& clocks() const { return clocks_; }
    [[nodiscard]] Time span() const { return sides_[0].last - sides_[0].first; }
    [[nodiscard]] Warnings warnings(const LeftOut& left_out) const;

private:
    struct Seen;

    template <typename Visit>
    void walk(Visit visit) const;
    void find_acknowledged();
    [[nodiscard]] Time floor_lag_of(const Seen& seen) const;
    [[nodiscard]] Crossing crossing_of(const Seen& seen) const;
    [[nodiscard]] bool is_covered(const Seen& seen, Time wait, Time longest) const;

    std::array<CaptureSide, 2> sides_;
    Matching matching_;
    Routes routes_;
    CaptureClocks clocks_;
    std::vector<bool> acknowledged_;  ///< By place in `walk`: seen once, yet known to have arrived.
};

}  // namespace tracequeue
