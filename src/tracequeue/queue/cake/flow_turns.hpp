#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "tracequeue/core/event_heap.hpp"
#include "tracequeue/core/pool.hpp"
#include "tracequeue/queue/cake/cake.hpp"

namespace tracequeue {

struct CakeFlow {
    /// A sparse flow has not yet used up a turn with more to send.
    enum class Set : std::uint8_t { idle, sparse, sparse_waiting, bulk };

    Cobalt cobalt{};
    double deficit = 0;
    Time idle_since{};
    std::array<std::uint32_t, 2> hosts{};  ///< Those that it shares by, as its tin numbers them; 0 for none.
    std::uint8_t tin = 0;
    Set set = Set::idle;
};

/// Deficit round robin among the flows of one tin. New flows go first, and a flow's quantum is divided by the
/// bulk flows of its busier host, so that hosts get equal shares. Many rounds may then pass before a flow's
/// next packet, so each waits in a heap for the round in which it may send.
class FlowTurns {
public:
    explicit FlowTurns(double quantum) : quantum_(quantum) { hosts_.take(); }

    [[nodiscard]] std::uint32_t bulk_flows() const { return bulk_flows_; }

    /// Gives a flow its hosts, in place of those of the flow that had its queue before. A key of 0 is no
    /// host.
    void set_hosts(CakeFlow& flow, std::array<std::uint64_t, 2> keys) {
        const CakeFlow::Set set = flow.set;
        move(flow, CakeFlow::Set::idle);
        for (std::size_t end = 0; end < keys.size(); ++end) {
            if (const std::uint32_t old = std::exchange(flow.hosts[end], 0);
                old != 0 && --hosts_[old].flows == 0) {
                numbers_.erase(hosts_[old].key);
                hosts_.release(old);
            }
            if (keys[end] != 0) {
                std::uint32_t& number = numbers_[keys[end]];
                flow.hosts[end] = number = number != 0 ? number : hosts_.take();
                hosts_[number].key = keys[end];
                ++hosts_[number].flows;
            }
        }
        move(flow, set);
    }

    /// The flow has gained a packet.
    void activate(std::uint32_t number, CakeFlow& flow) {
        if (flow.set == CakeFlow::Set::idle) {
            flow.set = CakeFlow::Set::sparse;
            flow.deficit = quantum_of(flow);
            new_flows_.push_back(number);
        } else if (flow.set == CakeFlow::Set::sparse_waiting) {
            move(flow, CakeFlow::Set::bulk);
        }
    }

    /// The flow whose packet goes next. Some flow has one.
    std::uint32_t next(Time now, std::vector<CakeFlow>& flows, const std::vector<PacketQueue>& queues) {
        while (true) {
            const bool is_new = !new_flows_.empty();
            const std::uint32_t number =
                is_new ? new_flows_.front() : static_cast<std::uint32_t>(old_flows_.first());
            round_ = is_new ? round_ : static_cast<std::uint64_t>(old_flows_.time().count()) >> order_bits;
            CakeFlow& flow = flows[number];
            const bool is_empty = queues[number].packets.empty();
            if (flow.deficit > 0 && !is_empty) {
                return number;
            }
            if (flow.deficit > 0) {
                move(flow, CakeFlow::Set::idle);
                flow.idle_since = now;
                is_new ? new_flows_.pop_front() : old_flows_.pop();
            } else if (is_new) {
                new_flows_.pop_front();
                old_flows_.push(next_turn(flow, is_empty), number);
            } else {
                old_flows_.postpone_first(next_turn(flow, is_empty));
            }
        }
    }

private:
    struct Host {
        std::uint64_t key = 0;
        std::uint32_t flows = 0;
        std::uint32_t bulk_flows = 0;
    };

    static constexpr unsigned order_bits = 20;

    [[nodiscard]] double quantum_of(const CakeFlow& flow) const {
        return quantum_ / std::max({1U, hosts_[flow.hosts[0]].bulk_flows, hosts_[flow.hosts[1]].bulk_flows});
    }

    /// Gives the flow the quanta of as many rounds as it needs. Returns the last, and below it its order
    /// there.
    Time next_turn(CakeFlow& flow, bool is_empty) {
        if (flow.set == CakeFlow::Set::sparse) {
            move(flow, is_empty ? CakeFlow::Set::sparse_waiting : CakeFlow::Set::bulk);
        }
        const double quantum = quantum_of(flow);
        const std::uint64_t rounds = static_cast<std::uint64_t>(-flow.deficit / quantum) + 1;
        flow.deficit += static_cast<double>(rounds) * quantum;
        const std::uint64_t turn = (round_ + rounds) << order_bits | ++turns_ % (1U << order_bits);
        return Time{static_cast<Time::rep>(turn % INT64_MAX)};
    }

    void move(CakeFlow& flow, CakeFlow::Set to) {
        const bool joins = to == CakeFlow::Set::bulk;
        if (std::exchange(flow.set, to) != CakeFlow::Set::bulk && !joins) {
            return;
        }
        joins ? ++bulk_flows_ : --bulk_flows_;
        for (const std::uint32_t host : flow.hosts) {
            if (host != 0) {
                joins ? ++hosts_[host].bulk_flows : --hosts_[host].bulk_flows;
            }
        }
    }

    double quantum_;
    Ring<std::uint32_t, 16> new_flows_;
    EventHeap old_flows_;
    absl::flat_hash_map<std::uint64_t, std::uint32_t> numbers_;  ///< Of the hosts.
    Pool<Host> hosts_;
    std::uint32_t bulk_flows_ = 0;
    std::uint64_t round_ = 0;
    std::uint64_t turns_ = 0;
};

}  // namespace tracequeue
