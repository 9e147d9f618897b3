#include "tracequeue/net/io/xdp_socket.hpp"

#include <algorithm>
#include <atomic>
#include <cstring>

#include "tracequeue/net/io/clock.hpp"

namespace tracequeue {
namespace {

/// They are locked in memory, and fit under the usual limit of 8 MiB. Each ring has a place for each.
constexpr std::uint32_t xdp_frames = 1024;

constexpr const char* cannot_map = "cannot map its memory";

}  // namespace

XdpSocket::XdpSocket(int interface)
    : frames_(map_memory(std::size_t{xdp_frames} * largest_frame, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0,
                         cannot_map)),
      socket_(checked(::socket(AF_XDP, SOCK_RAW | SOCK_CLOEXEC, 0), "cannot open an AF_XDP socket")),
      numbers_(xdp_frames) {
    xdp_umem_reg memory;
    // Newer kernels have a field in what is padding to older headers.
    std::memset(&memory, 0, sizeof memory);
    memory.addr = reinterpret_cast<std::uintptr_t>(frames_.get());
    memory.len = std::uint64_t{xdp_frames} * largest_frame;
    memory.chunk_size = largest_frame;
    checked(::setsockopt(socket_.get(), SOL_XDP, XDP_UMEM_REG, &memory, sizeof memory),
            "cannot lock its memory");
    // The kernel wants a ring for receiving into, even where nothing is received.
    for (const int ring : {XDP_UMEM_FILL_RING, XDP_UMEM_COMPLETION_RING, XDP_TX_RING}) {
        checked(set_option(socket_.get(), SOL_XDP, ring, xdp_frames) ? 0 : -1, "cannot make its rings");
    }
    set_option(socket_.get(), SOL_SOCKET, SO_SNDBUF, xdp_frames * largest_frame);

    xdp_mmap_offsets layout{};
    socklen_t length = sizeof layout;
    checked(::getsockopt(socket_.get(), SOL_XDP, XDP_MMAP_OFFSETS, &layout, &length),
            "cannot find its rings");
    checked(length == sizeof layout ? 0 : (errno = ENOSYS, -1), "it needs Linux 5.4");
    to_send_ = map_ring<xdp_desc>(layout.tx, XDP_PGOFF_TX_RING);
    done_ = map_ring<std::uint64_t>(layout.cr, XDP_UMEM_PGOFF_COMPLETION_RING);

    // The kernel frees a queue some milliseconds after its last user has ended.
    const sockaddr_xdp queue{AF_XDP, XDP_COPY, static_cast<std::uint32_t>(interface), 0, 0};
    const auto take_queue = [&] {
        return ::bind(socket_.get(), reinterpret_cast<const sockaddr*>(&queue), sizeof queue);
    };
    int bound = take_queue();
    for (int again = 0; bound < 0 && errno == EBUSY && again < 100; ++again) {
        sleep_on({}, std::chrono::milliseconds{10});
        bound = take_queue();
    }
    checked(bound, "cannot take the interface's first queue");
    for (std::uint64_t frame = 0; frame < xdp_frames; ++frame) {
        unused_.push_back(frame * largest_frame);
    }
}

template <typename Entry>
XdpSocket::SharedRing<Entry> XdpSocket::map_ring(const xdp_ring_offset& layout,
                                                 std::uint64_t page_offset) const {
    const Mapping memory = map_memory(layout.desc + xdp_frames * sizeof(Entry), MAP_SHARED | MAP_POPULATE,
                                      socket_.get(), page_offset, cannot_map);
    return {memory, reinterpret_cast<std::uint32_t*>(memory.get() + layout.producer),
            reinterpret_cast<std::uint32_t*>(memory.get() + layout.consumer),
            reinterpret_cast<Entry*>(memory.get() + layout.desc)};
}

std::uint32_t XdpSocket::take_back_frames() {
    std::uint32_t later = xdp_frames;
    const std::uint32_t end = std::atomic_ref(*done_.producer).load(std::memory_order_acquire);
    for (std::uint32_t next = *done_.consumer; next != end; ++next) {
        unused_.push_back(done_.entries[next % xdp_frames]);
        later = std::min(later, added_ - 1 - numbers_[unused_.back() / largest_frame]);
    }
    std::atomic_ref(*done_.consumer).store(end, std::memory_order_release);
    return later;
}

std::span<std::uint8_t> XdpSocket::add(std::uint32_t size) {
    if (added_ == *to_send_.producer) {
        take_back_frames();
    }
    if (unused_.empty()) {
        return {};
    }
    const std::uint64_t offset = unused_.back();
    unused_.pop_back();
    numbers_[offset / largest_frame] = added_;
    to_send_.entries[added_++ % xdp_frames] = {offset, size, 0};
    return {frames_.get() + offset, size};
}

std::vector<std::uint32_t> XdpSocket::flush() {
    constexpr Time patience = std::chrono::seconds{3};
    const std::uint32_t count = added_ - *to_send_.producer;
    std::atomic_ref(*to_send_.producer).store(added_, std::memory_order_release);
    const Time began = monotonic_now();
    std::vector<std::uint32_t> dropped;
    // One call sends 32 frames at most, and stops at one that the driver drops or has no room for yet.
    while (std::atomic_ref(*to_send_.consumer).load(std::memory_order_acquire) != added_) {
        const int error = ::send(socket_.get(), nullptr, 0, MSG_DONTWAIT) < 0 ? errno : 0;
        if (error == EBUSY) {
            // The dropped frame was the last to be tried, and came back at once. Some kernels give back an
            // older one in its place if the driver still has any; then the count is right, but not the
            // position.
            dropped.push_back(count - 1 - std::min(take_back_frames(), count - 1));
        } else if (error != 0 && error != EAGAIN && error != ENOBUFS && error != EINTR) {
            throw std::system_error(error, std::generic_category(), "cannot send through AF_XDP");
        } else if (monotonic_now() - began > patience) {
            throw std::system_error(ETIMEDOUT, std::generic_category(), "the interface takes no more frames");
        }
    }
    return dropped;
}

}  // namespace tracequeue
