#include "tracequeue/net/command/packet_ring.hpp"

#include <array>
#include <atomic>

#include <linux/if_ether.h>
#include <linux/if_packet.h>

#include "tracequeue/net/emulate/ethernet.hpp"

namespace tracequeue {
namespace {

constexpr unsigned slot_bytes = 2048;
constexpr unsigned ring_block_bytes = 1U << 16U;

/// A tenth of a second of full frames at 1 Gbit/s.
constexpr unsigned slot_count = 8192;
constexpr unsigned ring_bytes = slot_bytes * slot_count;

/// The kernel's virtio_net_hdr, whose own header file is not valid C++. It precedes each frame that is sent.
struct OffloadHeader {
    std::uint8_t checksum_is_only_begun = 0;
    std::uint8_t segmentation = 0;  ///< 1 for TCP over IPv4.
    std::uint16_t header_bytes = 0;
    std::uint16_t segment_bytes = 0;
    std::uint16_t checksum_start = 0;
    std::uint16_t checksum_offset = 0;
};

iovec piece_of(ByteView bytes) {
    return {const_cast<std::uint8_t*>(bytes.data()), bytes.size()};
}

bool send_pieces(int socket, std::span<iovec> pieces) {
    const msghdr message{nullptr, 0, pieces.data(), pieces.size(), nullptr, 0, 0};
    return ::sendmsg(socket, &message, MSG_DONTWAIT) >= 0;
}

}  // namespace

PacketRing::PacketRing(Descriptor socket, int interface) : socket_(std::move(socket)) {
    constexpr const char* failure = "cannot capture on the emulator's own interface";
    set_option(descriptor(), SOL_PACKET, PACKET_VERSION, TPACKET_V2);
    checked(set_option(descriptor(), SOL_PACKET, PACKET_VNET_HDR, 1) ? 0 : -1, failure);
    const tpacket_req layout{ring_block_bytes, ring_bytes / ring_block_bytes, slot_bytes, slot_count};
    checked(::setsockopt(descriptor(), SOL_PACKET, PACKET_RX_RING, &layout, sizeof layout), failure);
    const sockaddr_ll address{AF_PACKET, htons(ETH_P_IP), interface, 0, 0, 0, {}};
    checked(::bind(descriptor(), reinterpret_cast<const sockaddr*>(&address), sizeof address), failure);
    slots_ = map_memory(ring_bytes, MAP_SHARED, descriptor(), 0, failure);
}

bool PacketRing::receive(std::vector<LivePacket>& packets, bool returning) {
    constexpr int batch = 64;
    stamps_.refresh();
    const Time now = monotonic_now();
    for (int count = 0; count < batch; ++count, next_ = (next_ + 1) % slot_count) {
        std::uint8_t* const slot = slots_.get() + next_ * slot_bytes;
        auto* const head = reinterpret_cast<tpacket2_hdr*>(slot);
        const std::atomic_ref status(head->tp_status);
        if ((status.load(std::memory_order_acquire) & TP_STATUS_USER) == 0) {
            return false;
        }
        if (head->tp_snaplen < head->tp_len) {
            ++drops_;
        } else {
            const Time arrived =
                stamps_.to_monotonic(std::chrono::seconds{head->tp_sec} + Time{head->tp_nsec});
            packets.push_back(packet_of_frame({slot + head->tp_mac, slot + head->tp_mac + head->tp_len},
                                              std::min(arrived, now), returning));
        }
        status.store(TP_STATUS_KERNEL, std::memory_order_release);
    }
    return true;
}

bool PacketRing::send(ByteView frame) const {
    const OffloadHeader none;
    std::array pieces{piece_of(bytes_of_structure(none)), piece_of(frame)};
    return send_pieces(descriptor(), pieces);
}

bool PacketRing::send(const SegmentRun& run, std::span<const LivePacket> packets) const {
    const OffloadHeader offload{1,
                                1,
                                static_cast<std::uint16_t>(run.headers.size()),
                                static_cast<std::uint16_t>(run.segment_bytes),
                                SegmentRun::tcp_offset,
                                SegmentRun::checksum_in_tcp};
    std::array<iovec, 2 + SegmentRun::most_frames> pieces{piece_of(bytes_of_structure(offload)),
                                                          piece_of(run.headers)};
    for (std::size_t i = 0; i < run.frames; ++i) {
        pieces.at(2 + i) = piece_of(ByteView(packets[i].bytes).subspan(run.headers.size()));
    }
    return send_pieces(descriptor(), std::span(pieces).first(2 + run.frames));
}

std::uint64_t PacketRing::drops() {
    // Reading resets the kernel's count.
    return drops_ += get_option<tpacket_stats>(descriptor(), SOL_PACKET, PACKET_STATISTICS).tp_drops;
}

}  // namespace tracequeue
