#include "tracequeue/result/host_pool.hpp"

#include "tracequeue/traffic/inside_hosts.hpp"

namespace tracequeue {

void HostPool::add(const Scenario& scenario, const std::vector<Flow>& flows, const Replication& replication) {
    std::map<std::string, std::array<HostRecord, 2>> sums;
    for (std::size_t flow = 0; flow < flows.size(); ++flow) {
        const std::vector<HostRecord>& records = replication.flows[flow].hosts;
        for (std::size_t slot = 0; slot < records.size(); ++slot) {
            std::array<HostRecord, 2>& both = sums[flows[flow].inside_hosts()->addresses[slot / 2]];
            HostRecord& sum = both[slot % 2];
            sum.wait.merge(records[slot].wait);
            add_shifted(sum.sojourn, records[slot].sojourn, to_ns(scenario.propagation_of(flows[flow])));
            sum.drops += records[slot].drops;
            sum.bytes += records[slot].bytes;
            both[0].completion.merge(records[slot].completion);
            both[0].captured_completion.merge(records[slot].captured_completion);
        }
    }
    for (const auto& [address, both] : sums) {
        Host& host = hosts_[address];
        for (std::size_t way = 0; way < both.size(); ++way) {
            host.down_and_up[way].outcomes.add(both[way].wait, both[way].drops);
            host.down_and_up[way].delay.add(both[way].sojourn);
            host.down_and_up[way].bytes += both[way].bytes;
        }
        host.completion.add(both[0].completion);
        host.captured_completion.add(both[0].captured_completion);
    }
}

std::vector<HostResult> HostPool::finish() const {
    constexpr double scale = 1 / ns_per_second;
    const auto finish_direction = [](const Direction& one) {
        return HostResult::Direction{one.outcomes.finish(""), one.bytes, one.delay.finish(scale)};
    };
    std::vector<HostResult> results;
    for (const auto& [address, host] : hosts_) {
        const auto& [down, up] = host.down_and_up;
        if (down.bytes + up.bytes + down.outcomes.drops.total() + up.outcomes.drops.total() > 0) {
            results.push_back({address,
                               {finish_direction(down), finish_direction(up)},
                               host.completion.finish(scale),
                               host.captured_completion.finish(scale)});
        }
    }
    std::ranges::stable_sort(results, std::greater{}, [](const HostResult& host) {
        return std::pair(host.address != InsideHosts::other, host.bytes());
    });
    return results;
}

}  // namespace tracequeue
