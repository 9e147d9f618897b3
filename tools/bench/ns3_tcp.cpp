// Endless TCP transfers through one bottleneck in ns-3, as a peer for tcp.py and queues.py.
// Usage: ns3_tcp FLOWS MBPS RTT_MS SECONDS WARMUP_SECONDS DISC [TYPE::ATTRIBUTE=VALUE]...
// DISC is Fifo, Red or FqCoDel. The attributes become ns-3's defaults, as in FifoQueueDisc::MaxSize=500p.
// Figures are of the time after the warm-up.
#include <chrono>
#include <cstdint>
#include <iostream>
#include <string>
#include <vector>

#include <ns3/bulk-send-helper.h>
#include <ns3/config.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-address-helper.h>
#include <ns3/packet-sink-helper.h>
#include <ns3/packet-sink.h>
#include <ns3/point-to-point-helper.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/traffic-control-helper.h>
#include <ns3/uinteger.h>

namespace {

constexpr std::uint32_t mss = 1448;

struct Waits {
    double seconds = 0;
    double packets = 0;

    void add(ns3::Time wait) {  // NOLINT(performance-unnecessary-value-param): the trace's signature
        seconds += wait.GetSeconds();
        ++packets;
    }
};

void configure(const std::vector<std::string>& attributes) {
    ns3::Config::SetDefault("ns3::TcpSocket::SegmentSize", ns3::UintegerValue(mss));
    ns3::Config::SetDefault("ns3::TcpSocket::SndBufSize", ns3::UintegerValue(1U << 20U));
    ns3::Config::SetDefault("ns3::TcpSocket::RcvBufSize", ns3::UintegerValue(1U << 20U));
    ns3::Config::SetDefault("ns3::BulkSendApplication::SendSize",
                            ns3::UintegerValue(std::uint64_t{44} * mss));
    for (const std::string& attribute : attributes) {
        const std::size_t equals = attribute.find('=');
        ns3::Config::SetDefault("ns3::" + attribute.substr(0, equals),
                                ns3::StringValue(attribute.substr(equals + 1)));
    }
}

}  // namespace

int main(int argc, char** argv) {
    const std::vector<std::string> words(argv + 1, argv + argc);
    if (words.size() < 6) {
        std::cerr
            << "usage: ns3_tcp FLOWS MBPS RTT_MS SECONDS WARMUP_SECONDS DISC [TYPE::ATTRIBUTE=VALUE]...\n";
        return 2;
    }
    const double warmup_s = std::stod(words[4]);
    const double measured_s = std::stod(words[3]) - warmup_s;
    configure({words.begin() + 6, words.end()});
    // The senders share one node whose own link is the bottleneck, which is the least work that ns-3 can be
    // given.
    const ns3::NodeContainer nodes(2);
    ns3::PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", ns3::StringValue(words[1] + "Mbps"));
    link.SetChannelAttribute("Delay", ns3::TimeValue(ns3::Seconds(std::stod(words[2]) / 2000)));
    link.SetQueue("ns3::DropTailQueue", "MaxSize", ns3::StringValue("1p"));
    const ns3::NetDeviceContainer devices = link.Install(nodes);
    ns3::InternetStackHelper().Install(nodes);
    ns3::TrafficControlHelper control;
    control.SetRootQueueDisc("ns3::" + words[5] + "QueueDisc");
    const ns3::Ptr<ns3::QueueDisc> queue = control.Install(devices.Get(0)).Get(0);
    const ns3::InetSocketAddress to(
        ns3::Ipv4AddressHelper("198.18.0.0", "255.255.255.0").Assign(devices).GetAddress(1), 5201);
    const auto sink = ns3::DynamicCast<ns3::PacketSink>(
        ns3::PacketSinkHelper("ns3::TcpSocketFactory", to).Install(nodes.Get(1)).Get(0));
    const ns3::BulkSendHelper sender("ns3::TcpSocketFactory", to);
    const int flows = std::stoi(words[0]);
    for (int flow = 0; flow < flows; ++flow) {
        sender.Install(nodes.Get(0)).Start(ns3::Seconds(1.0 * flow / flows));
    }

    const auto began = std::chrono::steady_clock::now();
    ns3::Simulator::Stop(ns3::Seconds(warmup_s));
    ns3::Simulator::Run();
    const std::uint64_t bytes_before = sink->GetTotalRx();
    const ns3::QueueDisc::Stats before = queue->GetStats();
    Waits waits;
    queue->TraceConnectWithoutContext("SojournTime", ns3::MakeCallback(&Waits::add, &waits));
    ns3::Simulator::Stop(ns3::Seconds(measured_s));
    ns3::Simulator::Run();
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - began;
    const ns3::QueueDisc::Stats& after = queue->GetStats();
    const double offered = after.nTotalReceivedPackets - before.nTotalReceivedPackets;
    // The device holds one more packet, which a wait includes elsewhere.
    const double in_device_s = 8 * (mss + 54) / (1e6 * std::stod(words[1]));
    std::cout << R"({"elapsed_s": )" << elapsed.count() << R"(, "segments": )" << after.nTotalReceivedPackets
              << R"(, "goodput_bps": )"
              << 8 * static_cast<double>(sink->GetTotalRx() - bytes_before) / measured_s
              << R"(, "mean_wait_s": )" << waits.seconds / waits.packets + in_device_s
              << R"(, "marked_share": )"
              << (after.nTotalMarkedPackets - before.nTotalMarkedPackets) / waits.packets
              << R"(, "loss_probability": )"
              << (after.nTotalDroppedPackets - before.nTotalDroppedPackets) / offered << "}\n";
    ns3::Simulator::Destroy();
}
