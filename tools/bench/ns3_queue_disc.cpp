// The peer: one of ns-3's queue discs before a link, without an IP stack, fed by two-column text traces.
// Usage: ns3_queue_disc LINK BITS_PER_SECOND DISC [ATTRIBUTE=VALUE]... TRACE...
// Each trace is a class. DISC is Red, CoDel, Pie, FqCoDel, FqPie, Tbf or Prio, and a trace is a flow too;
// with Prio the attributes go to each class's FIFO. LINK "device" is a point-to-point device, as ns-3 is
// normally used. That holds one more packet outside the disc, so for comparing results, LINK "bare" takes
// each packet from the disc just as the last one ends. With a device, DISC may also be None: then the
// attributes go to the device's own drop-tail queue, which is the least work that ns-3 can be given.
#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <deque>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <string>
#include <vector>

#include <ns3/fq-codel-queue-disc.h>
#include <ns3/fq-pie-queue-disc.h>
#include <ns3/point-to-point-helper.h>
#include <ns3/point-to-point-net-device.h>
#include <ns3/prio-queue-disc.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/traffic-control-layer.h>

namespace {

constexpr std::uint16_t ipv4_protocol = 0x0800;

struct ClassedRecord {
    std::int64_t time_ns;
    std::uint32_t bytes;
    std::uint32_t traffic_class;
};

std::vector<ClassedRecord> merge_traces(const std::vector<std::string>& paths) {
    std::vector<ClassedRecord> records;
    for (std::uint32_t i = 0; i < paths.size(); ++i) {
        std::ifstream in(paths[i]);
        const auto earlier = static_cast<std::ptrdiff_t>(records.size());
        std::int64_t first = -1;
        double seconds = 0;
        std::uint32_t bytes = 0;
        while (in >> seconds >> bytes) {
            const std::int64_t ns = std::llround(seconds * 1e9);
            first = first < 0 ? ns : first;
            records.push_back({ns - first, bytes, i});
        }
        std::inplace_merge(
            records.begin(), records.begin() + earlier, records.end(),
            [](const ClassedRecord& a, const ClassedRecord& b) { return a.time_ns < b.time_ns; });
    }
    return records;
}

class NumberedItem final : public ns3::QueueDiscItem {
public:
    NumberedItem(std::uint32_t bytes, const ns3::Address& to, std::size_t position, std::uint32_t its_class)
        : ns3::QueueDiscItem(ns3::Create<ns3::Packet>(bytes), to, ipv4_protocol),
          number(position),
          traffic_class(its_class) {}

    void AddHeader() override {}
    bool Mark() override { return false; }
    std::uint32_t Hash(std::uint32_t /*perturbation*/) const override { return traffic_class; }

    static const NumberedItem& of(const ns3::QueueDiscItem& item) {
        return static_cast<const NumberedItem&>(item);
    }

    std::size_t number;
    std::uint32_t traffic_class;
};

class ClassFilter final : public ns3::PacketFilter {
    bool CheckProtocol(ns3::Ptr<ns3::QueueDiscItem> /*item*/) const override { return true; }

    std::int32_t DoClassify(ns3::Ptr<ns3::QueueDiscItem> item) const override {
        return static_cast<std::int32_t>(NumberedItem::of(*item).traffic_class);
    }
};

ns3::ObjectFactory factory_of(const std::string& type, const std::vector<std::string>& attributes) {
    ns3::ObjectFactory factory("ns3::" + type);
    for (const std::string& attribute : attributes) {
        const std::size_t equals = attribute.find('=');
        factory.Set(attribute.substr(0, equals), ns3::StringValue(attribute.substr(equals + 1)));
    }
    return factory;
}

ns3::Ptr<ns3::QueueDisc> make_disc(const std::string& name, const std::vector<std::string>& attributes,
                                   std::size_t classes) {
    const ns3::ObjectFactory factory = factory_of((name == "Prio" ? "Fifo" : name) + "QueueDisc", attributes);
    if (name != "Prio") {
        const auto disc = factory.Create<ns3::QueueDisc>();
        // Without a device they cannot take the quantum from its MTU.
        if (const auto codel = ns3::DynamicCast<ns3::FqCoDelQueueDisc>(disc)) {
            codel->SetQuantum(1514);
        } else if (const auto pie = ns3::DynamicCast<ns3::FqPieQueueDisc>(disc)) {
            pie->SetQuantum(1514);
        }
        return disc;
    }
    const auto disc = ns3::CreateObject<ns3::PrioQueueDisc>();
    disc->AddPacketFilter(ns3::CreateObject<ClassFilter>());
    for (std::size_t i = 0; i < classes; ++i) {
        const auto band = ns3::CreateObject<ns3::QueueDiscClass>();
        band->SetQueueDisc(factory.Create<ns3::QueueDisc>());
        band->GetQueueDisc()->Initialize();
        disc->AddQueueDiscClass(band);
    }
    return disc;
}

class DiscPlayer {
public:
    DiscPlayer(std::vector<ClassedRecord> records, const ns3::Ptr<ns3::QueueDisc>& disc, std::uint64_t bps)
        : records_(std::move(records)), waits_ns_(records_.size(), -1), disc_(disc), bps_(bps) {}

    [[nodiscard]] ns3::Time last_arrival() const {
        return ns3::NanoSeconds(static_cast<std::uint64_t>(records_.back().time_ns));
    }

    /// Without a disc, the attributes are those of the device's queue.
    void use_device(const std::vector<std::string>& attributes) {
        const ns3::NodeContainer nodes(2);
        ns3::PointToPointHelper link;
        link.SetDeviceAttribute("DataRate", ns3::DataRateValue(ns3::DataRate(bps_)));
        link.SetQueue("ns3::DropTailQueue", "MaxSize", ns3::StringValue("1p"));
        if (!disc_) {
            link.DisableFlowControl();
        }
        device_ = ns3::DynamicCast<ns3::PointToPointNetDevice>(link.Install(nodes).Get(0));
        if (!disc_) {
            device_->SetQueue(
                factory_of("DropTailQueue<Packet>", attributes).Create<ns3::Queue<ns3::Packet>>());
            device_->TraceConnectWithoutContext("PhyTxBegin", ns3::MakeCallback(&DiscPlayer::on_wire, this));
            return;
        }
        layer_ = ns3::CreateObject<ns3::TrafficControlLayer>();
        nodes.Get(0)->AggregateObject(layer_);
        layer_->SetRootQueueDiscOnDevice(device_, disc_);
        disc_->TraceConnectWithoutContext("Dequeue", ns3::MakeCallback(&DiscPlayer::on_dequeue, this));
        disc_->TraceConnectWithoutContext("Drop", ns3::MakeCallback(&DiscPlayer::on_drop, this));
    }

    // One pending arrival at a time keeps ns-3's event queue at its fastest.
    void schedule_next() {
        if (next_ < records_.size()) {
            ns3::Simulator::Schedule(
                ns3::NanoSeconds(static_cast<std::uint64_t>(records_[next_].time_ns)) - ns3::Simulator::Now(),
                &DiscPlayer::arrive, this);
        }
    }

    void print(double elapsed_s) const {
        double total_wait_ns = 0;
        std::size_t sent = 0;
        std::cout << R"({"dropped": [)";
        for (std::size_t i = 0; i < records_.size(); ++i) {
            if (waits_ns_[i] < 0) {
                std::cout << (i > sent ? ", " : "") << i;
            } else {
                total_wait_ns += static_cast<double>(waits_ns_[i]);
                ++sent;
            }
        }
        std::cout << std::setprecision(12) << R"(], "offered": )" << records_.size() << R"(, "mean_wait_s": )"
                  << total_wait_ns / static_cast<double>(sent) * 1e-9 << R"(, "elapsed_s": )" << elapsed_s
                  << "}\n";
    }

private:
    void arrive() {
        constexpr std::uint32_t ppp_header_bytes = 2;
        const ClassedRecord& record = records_[next_];
        if (!disc_) {
            in_device_.push_back(next_);
            if (!device_->Send(ns3::Create<ns3::Packet>(record.bytes - ppp_header_bytes),
                               device_->GetBroadcast(), ipv4_protocol)) {
                in_device_.pop_back();
            }
        } else if (device_) {
            layer_->Send(device_,
                         ns3::Create<NumberedItem>(record.bytes - ppp_header_bytes, device_->GetBroadcast(),
                                                   next_, record.traffic_class));
        } else {
            // At equal times a departure comes before an arrival.
            if (free_at_ns_ == record.time_ns) {
                departure_.Cancel();
                send_next();
            }
            disc_->Enqueue(
                ns3::Create<NumberedItem>(record.bytes, ns3::Address(), next_, record.traffic_class));
            if (free_at_ns_ < 0) {
                send_next();
            }
        }
        ++next_;
        schedule_next();
    }

    void send_next() {
        free_at_ns_ = -1;
        if (const ns3::Ptr<ns3::QueueDiscItem> item = disc_->Dequeue()) {
            on_dequeue(item);
            const ns3::Time length = ns3::NanoSeconds(item->GetSize() * std::uint64_t{8'000'000'000} / bps_);
            free_at_ns_ = (ns3::Simulator::Now() + length).GetNanoSeconds();
            departure_ = ns3::Simulator::Schedule(length, &DiscPlayer::send_next, this);
        }
    }

    void end_wait(std::size_t number) {
        waits_ns_[number] = ns3::Simulator::Now().GetNanoSeconds() - records_[number].time_ns;
    }

    // NOLINTBEGIN(performance-unnecessary-value-param): ns-3 fixes the signatures
    void on_dequeue(ns3::Ptr<const ns3::QueueDiscItem> item) { end_wait(NumberedItem::of(*item).number); }
    void on_drop(ns3::Ptr<const ns3::QueueDiscItem> item) { waits_ns_[NumberedItem::of(*item).number] = -1; }

    void on_wire(ns3::Ptr<const ns3::Packet> /*packet*/) {
        end_wait(in_device_.front());
        in_device_.pop_front();
    }
    // NOLINTEND(performance-unnecessary-value-param)

    std::vector<ClassedRecord> records_;
    std::vector<std::int64_t> waits_ns_;  ///< Negative for a drop.
    ns3::Ptr<ns3::QueueDisc> disc_;
    std::uint64_t bps_;
    ns3::Ptr<ns3::PointToPointNetDevice> device_;
    std::deque<std::size_t> in_device_;  ///< The numbers of the packets in its queue, if there is no disc.
    ns3::Ptr<ns3::TrafficControlLayer> layer_;
    ns3::EventId departure_;
    std::int64_t free_at_ns_ = -1;
    std::size_t next_ = 0;
};

}  // namespace

int main(int argc, char** argv) {
    const std::vector<std::string> args(argv + 1, argv + argc);
    if (args.size() < 4 || (args[2] == "None" && args[0] != "device")) {
        std::cerr << "usage: ns3_queue_disc bare|device BITS_PER_SECOND DISC [ATTRIBUTE=VALUE]... TRACE...\n";
        return 2;
    }
    std::vector<std::string> attributes;
    std::vector<std::string> traces;
    for (std::size_t i = 3; i < args.size(); ++i) {
        (args[i].find('=') != std::string::npos ? attributes : traces).push_back(args[i]);
    }
    const auto disc = args[2] == "None" ? nullptr : make_disc(args[2], attributes, traces.size());
    DiscPlayer player(merge_traces(traces), disc, std::stoull(args[1]));
    if (args[0] == "device") {
        player.use_device(attributes);
    } else {
        disc->Initialize();
    }
    player.schedule_next();
    if (disc) {
        // PIE's timer never stops, so the run must: no buffer here needs nearly a minute to drain.
        ns3::Simulator::Stop(player.last_arrival() + ns3::Minutes(1));
    }
    const auto start = std::chrono::steady_clock::now();
    ns3::Simulator::Run();
    player.print(std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    ns3::Simulator::Destroy();
}
