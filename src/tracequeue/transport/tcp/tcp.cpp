#include "tracequeue/transport/tcp/tcp.hpp"

#include "tracequeue/transport/tcp/receiver.hpp"
#include "tracequeue/transport/tcp/sender.hpp"

namespace tracequeue {
namespace {

class Tcp final : public Transport {
public:
    Tcp(const ConnectionSetup& setup, Side side, const TransportSettings& settings, Random random,
        TransportRecord& record)
        : sender_(settings, setup.from[side].mss, setup.from[side].window, random, record),
          receiver_(setup.from[peer_of(side)].mss, !setup.has_handshake),
          headers_(setup.from[side].headers),
          marks_data_(settings.ecn),
          marks_all_(settings.congestion->needs_ecn) {
        if (!setup.has_handshake) {
            sender_.resume(setup.rtt);
        } else if (side == client) {
            sender_.open();
        }
    }

    void write(Time now, std::uint64_t bytes) override { sender_.write(now, bytes); }
    void close() override { sender_.close(); }
    [[nodiscard]] bool is_established() const override { return sender_.is_established(); }
    [[nodiscard]] bool is_all_acknowledged() const override { return sender_.is_all_acknowledged(); }

    std::uint64_t receive(Time now, const TransportPacket& packet) override {
        const Segment& segment = packet.segment;
        if (!receiver_.is_established() && !segment.syn()) {
            return 0;
        }
        if (!sender_.is_all_acknowledged()) {
            sender_.receive(now, segment);
        }
        if (segment.sequence.empty()) {
            return 0;
        }
        const std::uint64_t before = receiver_.bytes();
        receiver_.receive(now, segment, packet.ecn == Ecn::congestion_experienced);
        sender_.open();
        return receiver_.bytes() - before;
    }

    bool next_packet(Time now, TransportPacket& packet) override {
        Segment& segment = packet.segment;
        segment.sequence = {};
        segment.fin = segment.is_retransmission = false;
        const bool sends = !sender_.is_all_acknowledged() && sender_.next_segment(now, segment);
        if (!sends && receiver_.ack_due() > now) {
            return false;
        }
        segment.sent = now;
        receiver_.acknowledge(segment);
        packet.size = headers_ + segment.payload();
        // RFC 3168 lets only new data be marked. DCTCP lets everything be.
        const bool is_new_data = segment.payload() > 0 && !segment.is_retransmission;
        packet.ecn = marks_all_ || (marks_data_ && is_new_data) ? Ecn::ect0 : Ecn::not_ect;
        return true;
    }

    [[nodiscard]] Time wake_time() const override {
        return std::min(sender_.wake_time(), receiver_.ack_due());
    }
    [[nodiscard]] double window_bytes() const override { return sender_.window_bytes(); }

private:
    TcpSender sender_;
    TcpReceiver receiver_;
    std::uint32_t headers_;
    bool marks_data_;
    bool marks_all_;
};

}  // namespace

std::unique_ptr<Transport> make_tcp(const ConnectionSetup& setup, Side side,
                                    const TransportSettings& settings, Random random,
                                    TransportRecord& record) {
    return std::make_unique<Tcp>(setup, side, settings, random, record);
}

}  // namespace tracequeue
