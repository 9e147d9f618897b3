#include "tracequeue/queue/scheduler/scheduler.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace tracequeue {

FairQueueing::FairQueueing(BitRate rate, const std::vector<double>& weights, std::uint32_t lanes)
    : bytes_per_ns_(rate.bytes_per_ns()), shares_(lanes) {
    for (std::uint32_t lane = 0; lane < lanes; ++lane) {
        shares_[lane].weight = weights[lane];
    }
}

void FairQueueing::run_fluid_until(Time now) {
    double bytes = to_ns(now - fluid_reached_) * bytes_per_ns_;
    fluid_reached_ = now;
    while (!in_fluid_.empty()) {
        double weight = 0;
        Share* first = &shares_[in_fluid_.front()];
        for (const std::uint32_t lane : in_fluid_) {
            weight += shares_[lane].weight;
            first = shares_[lane].fluid_end < first->fluid_end ? &shares_[lane] : first;
        }
        const double until_first_ends = (first->fluid_end - virtual_time_) * weight;
        if (bytes < until_first_ends) {
            virtual_time_ += bytes / weight;
            return;
        }
        bytes -= until_first_ends;
        virtual_time_ = first->fluid_end;
        first->in_fluid = false;
        std::erase(in_fluid_, static_cast<std::uint32_t>(first - shares_.data()));
    }
}

void FairQueueing::stamp_head(Share& share) {
    share.head_end = std::max(share.sent_end, share.waiting.front().arrived) + share.waiting.front().length;
}

void FairQueueing::added(std::uint32_t lane, std::uint32_t size, Time now) {
    run_fluid_until(now);
    Share& share = shares_[lane];
    if (!share.in_fluid) {
        share.in_fluid = true;
        share.fluid_end = virtual_time_;
        in_fluid_.push_back(lane);
    }
    const double length = size / share.weight;
    share.fluid_end += length;
    share.waiting.push_back({virtual_time_, length});
    if (share.waiting.size() == 1) {
        occupied_.insert(std::ranges::upper_bound(occupied_, lane), lane);
        stamp_head(share);
    }
}

std::uint32_t FairQueueing::pick() const {
    return std::ranges::min(occupied_, {}, [this](std::uint32_t lane) { return shares_[lane].head_end; });
}

void FairQueueing::taken(std::uint32_t lane, std::uint32_t /*size*/, bool sent, bool emptied) {
    Share& share = shares_[lane];
    if (sent) {
        share.sent_end = share.head_end;
    } else {
        share.fluid_end = std::max(virtual_time_, share.fluid_end - share.waiting.front().length);
    }
    share.waiting.pop_front();
    if (emptied) {
        std::erase(occupied_, lane);
    } else {
        stamp_head(share);
    }
}

DeficitRoundRobin::DeficitRoundRobin(std::uint32_t quantum, const std::vector<double>& weights,
                                     std::uint32_t lanes)
    : accounts_(lanes) {
    const double lightest = std::ranges::min(weights);
    for (std::uint32_t lane = 0; lane < lanes; ++lane) {
        accounts_[lane].quantum = quantum * weights[lane] / lightest;
    }
}

void DeficitRoundRobin::added(std::uint32_t lane, std::uint32_t size, Time /*now*/) {
    if (accounts_[lane].sizes.empty()) {
        round_.push_back(lane);
    }
    accounts_[lane].sizes.push_back(size);
}

std::uint32_t DeficitRoundRobin::pick() {
    for (std::size_t turns = 0;; ++turns) {
        if (turns == round_.size() + 1) {
            skip_empty_rounds();
        }
        const std::uint32_t lane = round_.front();
        Account& account = accounts_[lane];
        if (!turn_begun_) {
            account.deficit += account.quantum;
            turn_begun_ = true;
        }
        if (account.sizes.front() <= account.deficit) {
            return lane;
        }
        round_.pop_front();
        round_.push_back(lane);
        turn_begun_ = false;
    }
}

// Packets far larger than the quantum would otherwise cost many rounds in which nothing is sent.
void DeficitRoundRobin::skip_empty_rounds() {
    double rounds = std::numeric_limits<double>::max();
    for (std::size_t i = 0; i < round_.size(); ++i) {
        const Account& account = accounts_[round_[i]];
        rounds = std::min(rounds, std::ceil((account.sizes.front() - account.deficit) / account.quantum) - 1);
    }
    for (std::size_t i = 0; i < round_.size(); ++i) {
        accounts_[round_[i]].deficit += rounds * accounts_[round_[i]].quantum;
    }
}

void DeficitRoundRobin::taken(std::uint32_t lane, std::uint32_t size, bool sent, bool emptied) {
    Account& account = accounts_[lane];
    account.sizes.pop_front();
    account.deficit -= sent ? size : 0;
    if (emptied) {
        account.deficit = 0;
        round_.pop_front();
        turn_begun_ = false;
    }
}

LaneScheduler make_scheduler(const Hop& hop, std::uint32_t lanes) {
    if (lanes == 1) {
        return OneLane{};
    }
    switch (hop.scheduler) {
        case Scheduler::fifo:
            return ArrivalOrder{};
        case Scheduler::wfq:
            return FairQueueing(hop.rate, hop.weights, lanes);
        case Scheduler::drr:
            return DeficitRoundRobin(hop.quantum, hop.weights, lanes);
        default:
            return StrictPriority(lanes);
    }
}

}  // namespace tracequeue
