#include <array>

#include <fmt/core.h>
#include <net/if.h>
#include <pcap/pcap.h>
#include <sys/ioctl.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/emulate/ethernet.hpp"
#include "tracequeue/net/emulate/output_queue.hpp"
#include "tracequeue/net/io/clock.hpp"
#include "tracequeue/net/io/warn.hpp"

namespace tracequeue {
namespace {

/// One side of the bridge.
struct Interface {
    explicit Interface(std::string its_name)
        : name(std::move(its_name)),
          queue(interface_queue(static_cast<int>(::if_nametoindex(name.c_str())))) {
        // Room for a whole offloaded segment and its link header.
        constexpr int longest_frame = 65'536 + 64;
        constexpr int buffer_bytes = 32 << 20;
        std::array<char, PCAP_ERRBUF_SIZE> error{};
        if (::if_nametoindex(name.c_str()) == 0) {
            refuse("there is none of that name", "\"ip link\" lists them");
        }
        capture.reset(::pcap_create(name.c_str(), error.data()));
        if (!capture) {
            refuse(error.data(), "choose another");
        }
        ::pcap_set_snaplen(handle(), longest_frame);
        ::pcap_set_buffer_size(handle(), buffer_bytes);
        ::pcap_set_promisc(handle(), 1);
        ::pcap_set_immediate_mode(handle(), 1);
        ::pcap_set_tstamp_precision(handle(), PCAP_TSTAMP_PRECISION_NANO);
        if (const int status = ::pcap_activate(handle()); status < 0) {
            refuse(::pcap_statustostr(status), "it must be up, and a bridge needs root or CAP_NET_RAW");
        }
        ifreq request{};
        name.copy(static_cast<char*>(request.ifr_name), IFNAMSIZ - 1);
        if (::pcap_datalink(handle()) != DLT_EN10MB || ::ioctl(descriptor(), SIOCGIFFLAGS, &request) != 0 ||
            (request.ifr_flags & IFF_LOOPBACK) != 0) {
            refuse("it is not Ethernet", "use --listen and --to instead");
        }
        if (::pcap_setdirection(handle(), PCAP_D_IN) != 0 ||
            ::pcap_setnonblock(handle(), 1, error.data()) != 0 ||
            ::ioctl(descriptor(), SIOCGIFMTU, &request) != 0) {
            refuse("it cannot be set up for capture", "choose another");
        }
        mtu = static_cast<std::uint32_t>(request.ifr_mtu);
    }

    [[nodiscard]] pcap_t* handle() const { return capture.get(); }
    [[nodiscard]] int descriptor() const { return ::pcap_get_selectable_fd(handle()); }

    [[noreturn]] void refuse(std::string_view cause, std::string_view remedy) const {
        throw InputError(fmt::format("cannot bridge the interface {}: {}; {}", quote(name), cause, remedy));
    }

    std::string name;
    OutputQueue queue;
    std::unique_ptr<pcap_t, decltype(&::pcap_close)> capture{nullptr, ::pcap_close};
    std::uint32_t mtu = 0;
};

class EthernetBridge final : public Tap {
public:
    EthernetBridge(const std::string& first, const std::string& second)
        : sides_{Interface(first), Interface(second)},
          descriptors_{{{sides_[0].descriptor(), POLLIN, 0}, {sides_[1].descriptor(), POLLIN, 0}}} {}

    std::span<pollfd> descriptors() override { return descriptors_; }

    bool receive(std::vector<LivePacket>& packets) override {
        stamps_.refresh();
        const bool more = descriptors_[0].revents != 0 && receive_from(0, packets);
        return (descriptors_[1].revents != 0 && receive_from(1, packets)) || more;
    }

    bool send(const LivePacket& packet) override {
        Interface& side = sides_[packet.returning ? 0 : 1];
        const bool sent = ::pcap_inject(side.handle(), packet.bytes.data(), packet.bytes.size()) >= 0;
        if (!sent && errno == ENOBUFS) {
            side.queue.count_refusal();
        }
        oversized_ += !sent && packet.size > side.mtu + ethernet_header_bytes ? 1U : 0U;
        return sent;
    }

    HostDrops host_drops() override {
        HostDrops drops;
        drops.capture_ring = truncated_;
        for (const Interface& side : sides_) {
            if (pcap_stat counts{}; ::pcap_stats(side.handle(), &counts) == 0) {
                drops.capture_ring += counts.ps_drop;
                drops.device += counts.ps_ifdrop;
            }
            drops.output_queue += side.queue.silent_drops();
        }
        return drops;
    }

    [[nodiscard]] Warnings warnings() const override {
        Warnings warnings = failure_.empty() ? Warnings{} : Warnings{failure_};
        warn_of_any(warnings, oversized_ + truncated_, "frame",
                    "{} exceeded the MTU and could not be cut; give both interfaces one MTU, and turn "
                    "offloads off with ethtool -K IF gro off gso off tso off");
        for (const Interface& side : sides_) {
            side.queue.warn(warnings);
        }
        return warnings;
    }

    [[nodiscard]] std::string describe() const override {
        return fmt::format("listening on {}, bridged to {}", printable(sides_[0].name),
                           printable(sides_[1].name));
    }

private:
    bool receive_from(std::size_t index, std::vector<LivePacket>& packets) {
        constexpr int batch = 64;
        const Interface& side = sides_.at(index);
        for (int count = 0; count < batch; ++count) {
            pcap_pkthdr* header = nullptr;
            const std::uint8_t* bytes = nullptr;
            if (const int status = ::pcap_next_ex(side.handle(), &header, &bytes); status != 1) {
                if (status < 0) {
                    // What has been measured is still worth a report.
                    failure_ = fmt::format("the interface {} failed: {}", quote(side.name),
                                           ::pcap_geterr(side.handle()));
                    descriptors_.at(index).fd = -1;
                }
                return false;
            }
            if (header->caplen < header->len) {
                ++truncated_;
                continue;
            }
            const Time stamp = std::chrono::seconds{header->ts.tv_sec} + Time{header->ts.tv_usec};
            const Time arrived = std::min(stamps_.to_monotonic(stamp), monotonic_now());
            for (Bytes& frame :
                 wire_frames({bytes, header->caplen}, std::min(sides_[0].mtu, sides_[1].mtu))) {
                packets.push_back(packet_of_frame(std::move(frame), arrived, index == 1));
            }
        }
        return true;
    }

    std::array<Interface, 2> sides_;
    std::array<pollfd, 2> descriptors_;
    KernelStamps stamps_;
    std::uint64_t oversized_ = 0;
    std::uint64_t truncated_ = 0;
    std::string failure_;
};

}  // namespace

std::unique_ptr<Tap> ethernet_bridge(const std::string& first, const std::string& second) {
    if (first == second) {
        throw InputError(fmt::format("a bridge needs two interfaces, but both are {}", quote(first)));
    }
    return std::make_unique<EthernetBridge>(first, second);
}

}  // namespace tracequeue
