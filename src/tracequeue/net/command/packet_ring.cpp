#include "tracequeue/net/command/packet_ring.hpp"

#include <atomic>

#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <sys/mman.h>

#include "tracequeue/net/emulate/ethernet.hpp"

namespace tracequeue {
namespace {

constexpr unsigned slot_bytes = 2048;
constexpr unsigned ring_block_bytes = 1U << 16U;

/// A tenth of a second of full frames at 1 Gbit/s.
constexpr unsigned slot_count = 8192;
constexpr unsigned ring_bytes = slot_bytes * slot_count;

}  // namespace

PacketRing::PacketRing(Descriptor socket, int interface) : socket_(std::move(socket)) {
    constexpr const char* failure = "cannot capture on the emulator's own interface";
    set_option(descriptor(), SOL_PACKET, PACKET_VERSION, TPACKET_V2);
    const tpacket_req layout{ring_block_bytes, ring_bytes / ring_block_bytes, slot_bytes, slot_count};
    checked(::setsockopt(descriptor(), SOL_PACKET, PACKET_RX_RING, &layout, sizeof layout), failure);
    const sockaddr_ll address{AF_PACKET, htons(ETH_P_IP), interface, 0, 0, 0, {}};
    checked(::bind(descriptor(), reinterpret_cast<const sockaddr*>(&address), sizeof address), failure);
    void* const memory = ::mmap(nullptr, ring_bytes, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor(), 0);
    checked(memory == MAP_FAILED ? -1 : 0, failure);
    slots_ = static_cast<std::uint8_t*>(memory);
}

PacketRing::~PacketRing() {
    ::munmap(slots_, ring_bytes);
}

bool PacketRing::receive(std::vector<LivePacket>& packets, bool returning) {
    constexpr int batch = 64;
    stamps_.refresh();
    const Time now = monotonic_now();
    for (int count = 0; count < batch; ++count, next_ = (next_ + 1) % slot_count) {
        std::uint8_t* const slot = slots_ + next_ * slot_bytes;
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

std::uint64_t PacketRing::drops() {
    // Reading resets the kernel's count.
    tpacket_stats counts{};
    socklen_t length = sizeof counts;
    ::getsockopt(descriptor(), SOL_PACKET, PACKET_STATISTICS, &counts, &length);
    return drops_ += counts.tp_drops;
}

}  // namespace tracequeue
