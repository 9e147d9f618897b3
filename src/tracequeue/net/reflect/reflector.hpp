#pragma once

#include <list>
#include <map>
#include <string>
#include <vector>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/histogram.hpp"
#include "tracequeue/net/io/receiver.hpp"
#include "tracequeue/net/io/status.hpp"
#include "tracequeue/net/probe/stamp.hpp"
#include "tracequeue/result/distribution.hpp"

namespace tracequeue {

struct ReflectorOptions {
    struct Listener {
        Endpoint endpoint;
        bool ipv6_only = true;  ///< Otherwise [::] takes IPv4 as well.
    };

    std::vector<Listener> listen;
    Time duration = never;
    bool stateless = false;  ///< Copy each probe's number instead of counting the answers.
    ShowStatus status{};
};

/// received = answered + too_short + foreign + failed.
struct ReflectorReport {
    std::string ended;  ///< "duration" or "interrupted".
    std::uint64_t received = 0;
    std::uint64_t answered = 0;
    std::uint64_t too_short = 0;
    std::uint64_t foreign = 0;  ///< Answers of other reflectors.
    std::uint64_t failed = 0;   ///< This host could not send the answer.
    std::uint64_t socket_drops = 0;
    std::uint64_t sessions = 0;
    std::uint64_t sessions_forgotten = 0;
    Distribution reflector_time{};
    Warnings warnings;
    double elapsed_s = 0;
};

/// Answers STAMP probes, each with one datagram of the same size.
class Reflector {
public:
    static constexpr std::size_t most_sessions = 65'536;

    /// A session that is silent for so long has ended. It is TWAMP's REFWAIT.
    static constexpr Time session_timeout = std::chrono::seconds{900};

    /// Listens from now on.
    explicit Reflector(const ReflectorOptions& options);

    [[nodiscard]] std::vector<Endpoint> endpoints() const { return local_endpoints(sockets_); }

    /// Runs until the duration is over or an interrupt comes.
    ReflectorReport run();

private:
    struct Session {
        Bytes key;  ///< Both addresses, both ports and the probes' session identifier.
        std::uint32_t answers = 0;
        Time heard{};
    };

    std::uint32_t count_answer(const Datagram& datagram, const StampProbe& probe, std::size_t socket);
    void answer(const Datagram& datagram, std::size_t socket);
    void judge();

    ReflectorOptions options_;
    std::vector<UdpSocket> sockets_;
    std::vector<pollfd> descriptors_;
    Receiver receiver_{largest_datagram_bytes};
    std::list<Session> sessions_;  ///< The one heard last comes first.
    std::map<Bytes, std::list<Session>::iterator> session_of_key_;
    Bytes answer_;
    Time wall_lead_ = wall_clock_lead();
    LogHistogram times_;
    RunningTotals totals_;
    int last_error_ = 0;
    ReflectorReport report_;
};

}  // namespace tracequeue
