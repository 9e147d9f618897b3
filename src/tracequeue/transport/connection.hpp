#pragma once

#include "tracequeue/transport/dialogue.hpp"
#include "tracequeue/transport/receiver.hpp"
#include "tracequeue/transport/sender.hpp"

namespace tracequeue {

/// The two endpoints of a TCP connection, with the applications that play a script over it. Each endpoint
/// receives segments, hands over those that it sends, and says when to ask it again. The network is the
/// caller's.
class Connection {
public:
    /// What a direction that meets the hops suffers is counted in `record`, and the rest in `ignored`.
    /// Transfers count if they begin at `measured_from` or later.
    Connection(Time now, Script script, const TcpSettings& settings, Random random, TcpRecord& record,
               TcpRecord& ignored, Time measured_from);

    /// Returns how many more bytes the application has got, if that direction meets the hops.
    std::uint64_t receive(Side side, Time now, const Segment& segment, bool is_marked);

    /// Call it until it returns false: at the start, after `receive`, and at `wake_time`.
    bool next_segment(Side side, Time now, Segment& segment);

    [[nodiscard]] Time wake_time(Side side) const {
        const Endpoint& end = ends_[side];
        return std::min({end.sender.wake_time(), end.receiver.ack_due(), end.write_at});
    }

    [[nodiscard]] const Script& script() const { return dialogue_; }
    [[nodiscard]] std::uint64_t bytes_received(Side side) const { return ends_[side].receiver.bytes(); }
    [[nodiscard]] double window_bytes(Side side) const { return ends_[side].sender.window_bytes(); }
    /// Each application has all that the other had to say.
    [[nodiscard]] bool is_complete() const { return has_all(client) && has_all(server); }
    /// And neither endpoint will send again unless a segment reaches it.
    [[nodiscard]] bool is_closed() const {
        return is_complete() && wake_time(client) == never && wake_time(server) == never;
    }
    /// The measured transfers that are not complete at `end`. They include those that the capture had begun
    /// by then, and that still wait for an earlier one.
    [[nodiscard]] std::uint64_t unfinished(Time end) const;

private:
    struct Endpoint {
        TcpSender sender;
        TcpReceiver receiver;
        std::uint64_t bytes_to_come = 0;  ///< All that the peer will write.
        std::size_t next_message = 0;
        Time write_at = never;
        Time last_write{};
        bool has_said_all = false;  ///< And heard all.
    };

    struct OpenTransfer {
        Transfer transfer;
        Time began;
    };

    [[nodiscard]] bool has_all(Side side) const { return bytes_received(side) == ends_[side].bytes_to_come; }
    void run_application(Side side, Time now);
    void finish_transfers(Side receiver, Time now);

    Script dialogue_;
    std::array<Endpoint, 2> ends_;
    std::vector<OpenTransfer> open_;
    TcpRecord& record_;
    Time opened_at_;
    Time measured_from_;
};

}  // namespace tracequeue
