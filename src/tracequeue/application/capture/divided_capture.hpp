#pragma once

#include <map>

#include "tracequeue/application/capture/find_causes.hpp"
#include "tracequeue/application/pass.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/trace.hpp"
#include "tracequeue/traffic/parties.hpp"

namespace tracequeue {

/// How a flow wants its capture played.
struct CaptureKeys {
    bool is_closed_loop = true;
    bool is_half_duplex = false;
    bool has_return_hops = false;
    bool cuts = true;
    bool records_connections = true;  ///< If not, the closed loop only counts what would react.
    std::optional<std::uint32_t> split{};
    std::optional<Time> rtt{};  ///< For connections that show none.
    std::vector<Subnet> inside{};
    std::optional<std::array<BitRate, 2>> captured_on{};  ///< Down and up.

    /// If not, the capture is played as it was read, and needs no log.
    [[nodiscard]] bool divides() const {
        return is_closed_loop || !is_half_duplex || cuts || has_return_hops || !inside.empty();
    }
    bool operator==(const CaptureKeys&) const = default;
};

/// A capture, divided into its directions, and each of those into the connections that are played again and
/// the packets that are sent as captured. Times count from its first packet.
struct DividedCapture {
    struct Direction {
        std::shared_ptr<const Trace> whole;
        std::shared_ptr<const Trace> open_loop;
        std::uint64_t connections = 0;
        std::uint64_t reacting_bytes = 0;
        std::uint64_t transfer_bytes = 0;  ///< Of the transfers whose data go this way.
        std::uint64_t deaf_bytes = 0;      ///< Sent as captured, though their senders may react.
        std::optional<BitRate> ceiling{};

        [[nodiscard]] double share_of(std::uint64_t bytes) const {
            return static_cast<double>(bytes) /
                   static_cast<double>(std::max<std::uint64_t>(whole->bytes(), 1));
        }
        [[nodiscard]] double reacting_share() const { return share_of(reacting_bytes); }
    };

    std::vector<Direction> directions;  ///< By Path: one, or down and up.
    RecordedConnections connections;    ///< In order of start.
    Causes causes;
    std::vector<Page> pages;
    std::map<std::string_view, std::uint64_t> left_by_reason;  ///< The connections that cannot be played.
    std::shared_ptr<const Parties> parties;
    // The connections' data, in directions that the filter keeps, and in others.
    std::uint64_t linked_bytes = 0;
    std::uint64_t unlinked_bytes = 0;
};

/// `trace` is what passed the filter as `log` watched.
DividedCapture divide_capture(const Trace& trace, const std::shared_ptr<const CaptureLog>& log,
                              const CaptureKeys& keys);

}  // namespace tracequeue
