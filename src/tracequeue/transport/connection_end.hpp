#pragma once

#include "tracequeue/transport/receiver.hpp"
#include "tracequeue/transport/transport.hpp"

namespace tracequeue {

/// A transport made of a protocol's sender and the receiver that all share.
template <typename Sender>
class ConnectionEnd final : public Transport {
public:
    ConnectionEnd(const ConnectionSetup& setup, Side side, const TransportSettings& settings, Random random,
                  TransportRecord& record)
        : sender_(settings, setup.from[side], setup.rtt(), random, record),
          receiver_(Sender::receiver_habits, setup.from[peer_of(side)].mss,
                    !setup.has_handshake || sender_.is_established()),
          headers_(setup.from[side].headers),
          ack_size_(setup.from[side].ack_size),
          marks_data_(settings.ecn),
          marks_all_(settings.congestion->needs_ecn) {
        if (!setup.has_handshake) {
            sender_.resume(setup.rtt());
        } else if (side == client) {
            sender_.open();
        }
    }

    void write(Time now, std::uint64_t bytes, CapturedPace pace) override { sender_.write(now, bytes, pace); }
    void repeat(std::uint32_t size) override {
        if (sender_.keeper().is_on_time()) {
            repeats_.push_back(size);
        }
    }
    void close() override { sender_.close(); }
    [[nodiscard]] bool is_established() const override { return sender_.is_established(); }

    [[gnu::flatten]] std::uint64_t receive(Time now, const TransportPacket& packet) override {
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

    [[gnu::flatten]] bool next_packet(Time now, TransportPacket& packet) override {
        Segment& segment = packet.segment;
        segment.sequence = {};
        segment.ack_timing = AckTiming::usual;
        segment.fin = segment.is_retransmission = false;
        const bool sends = !sender_.is_all_acknowledged() && sender_.next_segment(now, segment);
        if (!sends && receiver_.ack_due() > now && repeats_.empty()) {
            return false;
        }
        segment.sent = now;
        receiver_.acknowledge(now, segment);
        packet.size = sends ? headers_ + segment.payload() : ack_size_;
        if (!sends && !repeats_.empty()) [[unlikely]] {
            packet.size = repeats_.front();
            repeats_.pop_front();
        }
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
    Sender sender_;
    Receiver receiver_;
    Ring<std::uint32_t, 0> repeats_;
    std::uint32_t headers_;
    std::uint32_t ack_size_;
    bool marks_data_;
    bool marks_all_;
};

}  // namespace tracequeue
