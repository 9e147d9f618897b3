#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "tracequeue/queue/cake/cake.hpp"

namespace tracequeue {

struct CakeFlow {
    /// A sparse flow has not yet used up a turn with more to send.
    enum class Set : std::uint8_t { idle, sparse, sparse_waiting, bulk };

    Cobalt cobalt{};
    double deficit = 0;
    Time idle_since{};
    std::array<std::uint64_t, 2> hosts{};  ///< Those that it shares by; 0 for none.
    std::uint8_t tin = 0;
    Set set = Set::idle;
};

/// Deficit round robin among the flows of one tin. New flows go first, and a flow's quantum is divided by the
/// bulk flows of its busier host, so that hosts get equal shares. Many rounds may then pass before a flow's
/// next packet, so each waits in a heap for the round in which it may send.
class FlowTurns {
public:
    explicit FlowTurns(double quantum) : quantum_(quantum) {}

    [[nodiscard]] std::uint32_t bulk_flows() const { return bulk_flows_; }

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
            const std::uint32_t number = is_new ? new_flows_.front() : old_flows_.front().flow;
            round_ = is_new ? round_ : old_flows_.front().round;
            CakeFlow& flow = flows[number];
            const bool is_empty = queues[number].packets.empty();
            if (flow.deficit > 0 && !is_empty) {
                return number;
            }
            if (is_new) {
                new_flows_.pop_front();
            } else {
                std::ranges::pop_heap(old_flows_, std::greater{});
                old_flows_.pop_back();
            }
            if (flow.deficit > 0) {
                move(flow, CakeFlow::Set::idle);
                flow.idle_since = now;
            } else {
                wait_for_turn(number, flow, is_empty);
            }
        }
    }

private:
    struct Turn {
        std::uint64_t round;
        std::uint64_t order;
        std::uint32_t flow;

        auto operator<=>(const Turn&) const = default;
    };

    [[nodiscard]] double quantum_of(const CakeFlow& flow) const {
        std::uint32_t load = 1;
        for (const std::uint64_t host : flow.hosts) {
            const auto found = bulk_flows_of_.find(host);
            load = found != bulk_flows_of_.end() ? std::max(load, found->second) : load;
        }
        return quantum_ / load;
    }

    void wait_for_turn(std::uint32_t number, CakeFlow& flow, bool is_empty) {
        if (flow.set == CakeFlow::Set::sparse) {
            move(flow, is_empty ? CakeFlow::Set::sparse_waiting : CakeFlow::Set::bulk);
        }
        const double quantum = quantum_of(flow);
        const double rounds = std::floor(-flow.deficit / quantum) + 1;
        flow.deficit += rounds * quantum;
        old_flows_.push_back({round_ + static_cast<std::uint64_t>(rounds), ++turns_, number});
        std::ranges::push_heap(old_flows_, std::greater{});
    }

    void move(CakeFlow& flow, CakeFlow::Set to) {
        const bool joins = to == CakeFlow::Set::bulk;
        if (std::exchange(flow.set, to) != CakeFlow::Set::bulk && !joins) {
            return;
        }
        joins ? ++bulk_flows_ : --bulk_flows_;
        for (const std::uint64_t host : flow.hosts) {
            if (host != 0 && (joins ? ++bulk_flows_of_[host] : --bulk_flows_of_[host]) == 0) {
                bulk_flows_of_.erase(host);
            }
        }
    }

    double quantum_;
    Ring<std::uint32_t, 16> new_flows_;
    std::vector<Turn> old_flows_;
    absl::flat_hash_map<std::uint64_t, std::uint32_t> bulk_flows_of_;
    std::uint32_t bulk_flows_ = 0;
    std::uint64_t round_ = 0;
    std::uint64_t turns_ = 0;
};

}  // namespace tracequeue
