// The peer: one point-to-point link in ns-3, without an IP stack, fed by a two-column text trace.
// Usage: ns3-link TRACE BITS_PER_SECOND BUFFER_BYTES
#include <chrono>
#include <cmath>
#include <cstdint>
#include <deque>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <string>
#include <vector>

#include <ns3/core-module.h>
#include <ns3/network-module.h>
#include <ns3/point-to-point-module.h>

namespace {

constexpr std::uint32_t ppp_header_bytes = 2;
constexpr std::uint16_t ipv4_protocol = 0x0800;

struct Record {
    std::int64_t time_ns;
    std::uint32_t bytes;
};

std::vector<Record> read_records(const std::string& path) {
    std::vector<Record> records;
    std::ifstream in(path);
    double seconds = 0;
    std::uint32_t bytes = 0;
    while (in >> seconds >> bytes) {
        records.push_back({std::llround(seconds * 1e9), bytes});
    }
    return records;
}

class Player {
public:
    Player(std::vector<Record> records, const ns3::Ptr<ns3::NetDevice>& device)
        : records_(std::move(records)), device_(device) {
        device_->TraceConnectWithoutContext("PhyTxBegin", ns3::MakeCallback(&Player::on_wire, this));
        schedule_next();
    }

    void print(double elapsed_s) const {
        const auto sent = static_cast<double>(records_.size() - dropped_);
        std::cout << std::setprecision(10) << R"({"offered": )" << records_.size() << R"(, "dropped": )"
                  << dropped_ << R"(, "mean_wait_s": )" << total_wait_ns_ / sent * 1e-9
                  << R"(, "elapsed_s": )" << elapsed_s << "}\n";
    }

private:
    // One pending arrival at a time keeps ns-3's event queue at its fastest.
    void schedule_next() {
        if (next_ < records_.size()) {
            ns3::Simulator::Schedule(
                ns3::NanoSeconds(static_cast<std::uint64_t>(records_[next_].time_ns)) - ns3::Simulator::Now(),
                &Player::arrive, this);
        }
    }

    void arrive() {
        const Record& record = records_[next_++];
        arrivals_.push_back(record.time_ns);
        if (!device_->Send(ns3::Create<ns3::Packet>(record.bytes - ppp_header_bytes), device_->GetBroadcast(),
                           ipv4_protocol)) {
            arrivals_.pop_back();
            ++dropped_;
        }
        schedule_next();
    }

    // NOLINTNEXTLINE(performance-unnecessary-value-param): ns-3 fixes the signature
    void on_wire(ns3::Ptr<const ns3::Packet> /*packet*/) {
        total_wait_ns_ += static_cast<double>(ns3::Simulator::Now().GetNanoSeconds() - arrivals_.front());
        arrivals_.pop_front();
    }

    std::vector<Record> records_;
    ns3::Ptr<ns3::NetDevice> device_;
    std::deque<std::int64_t> arrivals_;
    std::size_t next_ = 0;
    std::size_t dropped_ = 0;
    double total_wait_ns_ = 0;
};

}  // namespace

int main(int argc, char** argv) {
    const std::vector<std::string> args(argv + 1, argv + argc);
    if (args.size() != 3) {
        std::cerr << "usage: ns3-link TRACE BITS_PER_SECOND BUFFER_BYTES\n";
        return 2;
    }
    ns3::NodeContainer nodes;
    nodes.Create(2);
    ns3::PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", ns3::StringValue(args[1] + "bps"));
    link.SetQueue("ns3::DropTailQueue", "MaxSize", ns3::StringValue(args[2] + "B"));
    link.DisableFlowControl();
    const ns3::NetDeviceContainer devices = link.Install(nodes);

    Player player(read_records(args[0]), devices.Get(0));
    const auto start = std::chrono::steady_clock::now();
    ns3::Simulator::Run();
    player.print(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    ns3::Simulator::Destroy();
}
