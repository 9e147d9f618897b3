#pragma once

#include <vector>

#include "tracequeue/net/sink/meter.hpp"

namespace tracequeue {

struct SinkOptions {
    std::vector<Endpoint> listen;
    Time duration = never;
    Time silence = std::chrono::seconds{30};  ///< It gives up on senders that have said nothing for so long.
    std::size_t senders = 1;                  ///< It waits for at least so many.
    MeterOptions meter{};
    ShowStatus status{};
};

/// Receives probes and measures them. It never sends anything.
class Sink {
public:
    /// Listens from now on.
    explicit Sink(const SinkOptions& options);

    [[nodiscard]] std::vector<Endpoint> endpoints() const { return local_endpoints(sockets_); }

    /// Runs until every sender has finished, the duration is over or an interrupt comes.
    Measurement run();

private:
    std::size_t read_sockets();
    void count_drops();
    [[nodiscard]] std::string_view reason_to_end(Time now) const;

    SinkOptions options_;
    std::vector<UdpSocket> sockets_;

    /// For notices and foreign datagrams. A flood of data then cannot crowd out a sender's totals, and the
    /// other sockets' drops are all probes.
    std::vector<std::pair<UdpSocket, std::size_t>> side_sockets_;

    std::vector<pollfd> descriptors_;  ///< Of the sockets, then of the side sockets.
    std::vector<Meter::Socket> totals_;
    Receiver receiver_;
    Receiver side_receiver_{longest_notice_bytes};
    Meter meter_;
};

}  // namespace tracequeue
