// Endless TCP transfers through one bottleneck in ns-3, as a peer for tcp.py. Figures are of the run's second
// half. Usage: ns3_tcp CONGESTION FLOWS MBPS RTT_MS BUFFER_PACKETS SECONDS MARK_FROM_PACKETS
#include <chrono>
#include <cstdint>
#include <iostream>
#include <string>
#include <vector>

#include <ns3/applications-module.h>
#include <ns3/core-module.h>
#include <ns3/internet-module.h>
#include <ns3/point-to-point-module.h>
#include <ns3/traffic-control-module.h>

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

void configure_tcp(const std::string& congestion) {
    ns3::Config::SetDefault("ns3::TcpL4Protocol::SocketType", ns3::StringValue("ns3::Tcp" + congestion));
    ns3::Config::SetDefault("ns3::TcpSocket::SegmentSize", ns3::UintegerValue(mss));
    ns3::Config::SetDefault("ns3::TcpSocket::SndBufSize", ns3::UintegerValue(1U << 20U));
    ns3::Config::SetDefault("ns3::TcpSocket::RcvBufSize", ns3::UintegerValue(1U << 20U));
}

ns3::TrafficControlHelper queue_of(const std::string& packets, double mark_from) {
    const ns3::QueueSizeValue size(ns3::QueueSize(packets + "p"));
    ns3::TrafficControlHelper queue;
    if (mark_from == 0) {
        queue.SetRootQueueDisc("ns3::FifoQueueDisc", "MaxSize", size);
    } else {
        queue.SetRootQueueDisc("ns3::RedQueueDisc", "MaxSize", size, "UseEcn", ns3::BooleanValue(true),
                               "UseHardDrop", ns3::BooleanValue(false), "QW", ns3::DoubleValue(1), "MinTh",
                               ns3::DoubleValue(mark_from), "MaxTh", ns3::DoubleValue(mark_from), "Gentle",
                               ns3::BooleanValue(false));
    }
    return queue;
}

}  // namespace

int main(int argc, char** argv) {
    const std::vector<std::string> words(argv + 1, argv + argc);
    if (words.size() != 7) {
        std::cerr << "usage: ns3_tcp CONGESTION FLOWS MBPS RTT_MS BUFFER_PACKETS SECONDS MARK_FROM_PACKETS\n";
        return 2;
    }
    const double seconds = std::stod(words[5]);
    configure_tcp(words[0]);
    // The senders share one node whose own link is the bottleneck, which is the least work that ns-3 can be
    // given.
    ns3::NodeContainer nodes;
    nodes.Create(2);
    ns3::PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", ns3::StringValue(words[2] + "Mbps"));
    link.SetChannelAttribute("Delay", ns3::TimeValue(ns3::Seconds(std::stod(words[3]) / 2000)));
    link.SetQueue("ns3::DropTailQueue", "MaxSize", ns3::StringValue("1p"));
    const ns3::NetDeviceContainer devices = link.Install(nodes);
    ns3::InternetStackHelper().Install(nodes);
    const ns3::Ptr<ns3::QueueDisc> queue =
        queue_of(words[4], std::stod(words[6])).Install(devices.Get(0)).Get(0);
    const ns3::InetSocketAddress to(
        ns3::Ipv4AddressHelper("198.18.0.0", "255.255.255.0").Assign(devices).GetAddress(1), 5201);
    const auto sink = ns3::DynamicCast<ns3::PacketSink>(
        ns3::PacketSinkHelper("ns3::TcpSocketFactory", to).Install(nodes.Get(1)).Get(0));
    ns3::BulkSendHelper sender("ns3::TcpSocketFactory", to);
    sender.SetAttribute("SendSize", ns3::UintegerValue(std::uint64_t{44} * mss));
    const int flows = std::stoi(words[1]);
    for (int flow = 0; flow < flows; ++flow) {
        sender.Install(nodes.Get(0)).Start(ns3::Seconds(1.0 * flow / flows));
    }

    const auto began = std::chrono::steady_clock::now();
    const auto run_a_half = [&] {
        ns3::Simulator::Stop(ns3::Seconds(seconds / 2));
        ns3::Simulator::Run();
    };
    run_a_half();
    const std::uint64_t bytes_before = sink->GetTotalRx();
    const std::uint32_t marks_before = queue->GetStats().nTotalMarkedPackets;
    Waits waits;
    queue->TraceConnectWithoutContext("SojournTime", ns3::MakeCallback(&Waits::add, &waits));
    run_a_half();
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - began;
    // The device holds one more packet, which a wait includes elsewhere.
    const double in_device_s = 8 * (mss + 54) / (1e6 * std::stod(words[2]));
    std::cout << R"({"elapsed_s": )" << elapsed.count() << R"(, "segments": )"
              << queue->GetStats().nTotalReceivedPackets << R"(, "goodput_bps": )"
              << 16 * static_cast<double>(sink->GetTotalRx() - bytes_before) / seconds
              << R"(, "mean_wait_s": )" << waits.seconds / waits.packets + in_device_s
              << R"(, "marked_share": )"
              << (queue->GetStats().nTotalMarkedPackets - marks_before) / waits.packets << "}\n";
    ns3::Simulator::Destroy();
    return 0;
}
