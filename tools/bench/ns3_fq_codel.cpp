// Reno flows through FQ-CoDel in ns-3, as a peer for queues.py. Figures are of all but the first ten seconds.
// Usage: ns3_fq_codel FLOWS MBPS RTT_MS SECONDS
#include <cstdint>
#include <iostream>
#include <string>
#include <vector>

#include <ns3/bulk-send-helper.h>
#include <ns3/config.h>
#include <ns3/inet-socket-address.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-address-helper.h>
#include <ns3/packet-sink-helper.h>
#include <ns3/point-to-point-helper.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/traffic-control-helper.h>
#include <ns3/uinteger.h>

namespace {

double waited_seconds = 0;

void add_wait(ns3::Time wait) {  // NOLINT(performance-unnecessary-value-param): the trace's signature
    waited_seconds += wait.GetSeconds();
}

}  // namespace

int main(int argc, char** argv) {
    const std::vector<std::string> words(argv + 1, argv + argc);
    if (words.size() != 4) {
        std::cerr << "usage: ns3_fq_codel FLOWS MBPS RTT_MS SECONDS\n";
        return 2;
    }
    ns3::Config::SetDefault("ns3::TcpL4Protocol::SocketType", ns3::StringValue("ns3::TcpLinuxReno"));
    ns3::Config::SetDefault("ns3::TcpSocket::SegmentSize", ns3::UintegerValue(1448));
    for (const std::string buffer : {"Snd", "Rcv"}) {
        ns3::Config::SetDefault("ns3::TcpSocket::" + buffer + "BufSize", ns3::UintegerValue(1U << 21U));
    }
    const ns3::NodeContainer ends(2);
    ns3::PointToPointHelper wire;
    wire.SetQueue("ns3::DropTailQueue", "MaxSize", ns3::StringValue("1p"));
    wire.SetChannelAttribute("Delay", ns3::TimeValue(ns3::Seconds(std::stod(words[2]) / 2000)));
    wire.SetDeviceAttribute("DataRate", ns3::StringValue(words[1] + "Mbps"));
    const ns3::NetDeviceContainer ports = wire.Install(ends);
    ns3::InternetStackHelper().Install(ends);
    ns3::TrafficControlHelper control;
    control.SetRootQueueDisc("ns3::FqCoDelQueueDisc");
    const ns3::Ptr<ns3::QueueDisc> disc = control.Install(ports.Get(0)).Get(0);
    const ns3::InetSocketAddress server(
        ns3::Ipv4AddressHelper("198.18.0.0", "255.255.255.0").Assign(ports).GetAddress(1), 5201);
    ns3::PacketSinkHelper("ns3::TcpSocketFactory", server).Install(ends.Get(1));
    for (int flows = std::stoi(words[0]), i = 0; i < flows; ++i) {
        ns3::BulkSendHelper bulk("ns3::TcpSocketFactory", server);
        bulk.SetAttribute("SendSize", ns3::UintegerValue(std::uint64_t{1448} * 40));
        bulk.Install(ends.Get(0)).Start(ns3::Seconds(1.0 * i / flows));
    }

    ns3::Simulator::Stop(ns3::Seconds(10));
    ns3::Simulator::Run();
    const ns3::QueueDisc::Stats before = disc->GetStats();
    disc->TraceConnectWithoutContext("SojournTime", ns3::MakeCallback(&add_wait));
    ns3::Simulator::Stop(ns3::Seconds(std::stod(words[3]) - 10));
    ns3::Simulator::Run();
    const ns3::QueueDisc::Stats& after = disc->GetStats();
    const double offered = after.nTotalReceivedPackets - before.nTotalReceivedPackets;
    // The device holds one more packet, whose time counts as waiting elsewhere.
    std::cout << R"({"mean_wait_s": )" << waited_seconds / offered + 8 * 1502 / (1e6 * std::stod(words[1]))
              << R"(, "loss_probability": )"
              << (after.nTotalDroppedPackets - before.nTotalDroppedPackets) / offered << "}\n";
    ns3::Simulator::Destroy();
}
