#pragma once

#include <array>
#include <memory>

#include "tracequeue/queue/packet.hpp"
#include "tracequeue/trace/conversation.hpp"
#include "tracequeue/transport/congestion/congestion.hpp"
#include "tracequeue/transport/pace_keeper.hpp"
#include "tracequeue/transport/transport_record.hpp"

namespace tracequeue {

enum Side : std::size_t { client, server };

constexpr Side peer_of(Side side) {
    return side == client ? server : client;
}

/// How a flow's senders behave.
struct TransportSettings {
    const CongestionKind* congestion = congestion_kinds().data();
    bool ecn = false;
    bool pacing = false;
    bool grows_window = true;  ///< The receiver's window starts small, as it does unless a program sets it.
};

/// What a transport hands to the network, and is handed at the other end.
struct TransportPacket {
    std::uint32_t size;  ///< With all headers.
    Ecn ecn;
    Segment segment;
};

/// One end of a connection. It turns what its application writes into packets, and the peer's packets into
/// bytes in order. It is given the time and knows no network, so a simulated and a real one can carry it.
class Transport {
public:
    virtual ~Transport() = default;

    // For its application, which writes and closes only once it is established.

    virtual void write(Time now, std::uint64_t bytes, CapturedPace pace) = 0;
    /// A capture has a retransmission of this size here, for a loss elsewhere on the path. It is sent for as
    /// long as the connection keeps its captured pace. After that, the loss would not have been the same.
    virtual void repeat(std::uint32_t size) = 0;
    virtual void close() = 0;
    [[nodiscard]] virtual bool is_established() const = 0;

    // For its host.

    /// Returns how many more of the peer's bytes are now in order.
    virtual std::uint64_t receive(Time now, const TransportPacket& packet) = 0;
    /// Fills in a packet if one may go now. Call it until it returns false: at the start, after `receive` or
    /// `write`, and at `wake_time`.
    virtual bool next_packet(Time now, TransportPacket& packet) = 0;
    /// `never` if only a packet or a write can give it something to send.
    [[nodiscard]] virtual Time wake_time() const = 0;
    [[nodiscard]] virtual double window_bytes() const = 0;
};

/// Which of a flow's hops some packets cross.
enum class Path : std::uint8_t { forward, back, none };

/// One direction of a connection.
struct DirectionSetup {
    static constexpr std::uint32_t usual_mss = 1448;
    static constexpr std::uint32_t usual_headers = 66;      ///< Ethernet, IPv4, and TCP with timestamps.
    static constexpr std::uint64_t usual_window = 3 << 20;  ///< The most that Linux allows by default.

    Path path = Path::back;
    std::uint32_t mss = usual_mss;
    std::uint32_t headers = usual_headers;
    std::uint64_t window = usual_window;  ///< The receiver's, in bytes.
    ConversationTag tag{};                ///< Of conversation 0 unless it comes from a capture.
    std::uint32_t ack_size = usual_headers;
    Time travel{};  ///< From the end of its hops until the peer can answer.
};

struct ConnectionSetup;

/// Makes one end of a connection, which counts what it meets in the record. The settings and the record must
/// outlast it.
using MakeTransport = std::unique_ptr<Transport> (*)(const ConnectionSetup&, Side, const TransportSettings&,
                                                     Random, TransportRecord&);

/// All that the two ends of a connection are made from.
struct ConnectionSetup {
    MakeTransport make;
    std::array<DirectionSetup, 2> from{};  ///< By Side.
    bool has_handshake = true;             ///< If not, it lies in the past.
    double access_bytes_per_ns = 0;        ///< Of each sender's own link; 0 if that is no limit.

    /// Outside the scenario's hops.
    [[nodiscard]] Time rtt() const { return from[client].travel + from[server].travel; }
    /// `share` of it lies on the way to the client.
    void set_rtt(Time time, double share = 0.5) {
        from[server].travel = from_ns(std::floor(share * to_ns(time)));
        from[client].travel = time - from[server].travel;
    }
};

}  // namespace tracequeue
