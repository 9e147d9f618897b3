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
};

/// Receives probes and measures them. It never sends anything.
class Sink {
public:
    /// Listens from now on.
    explicit Sink(const SinkOptions& options);

    [[nodiscard]] std::vector<Endpoint> endpoints() const;

    /// Runs until every sender has finished, the duration is over or an interrupt comes.
    Measurement run();

private:
    std::size_t read_sockets();
    void count_drops();
    [[nodiscard]] std::string_view reason_to_end(Time now) const;

    SinkOptions options_;
    std::vector<UdpSocket> sockets_;
    std::vector<pollfd> descriptors_;
    std::vector<Meter::Socket> totals_;
    Receiver receiver_;
    Meter meter_;
};

}  // namespace tracequeue
