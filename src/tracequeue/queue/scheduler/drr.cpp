#include <algorithm>
#include <cmath>
#include <limits>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"

namespace tracequeue {
namespace {

/// Shreedhar and Varghese's deficit round robin.
class DeficitRoundRobin final : public Scheduler {
public:
    DeficitRoundRobin(std::uint32_t quantum, const std::vector<double>& weights);

    void added(std::uint32_t queue, std::uint32_t size, Time now) override;
    std::uint32_t pick() override;
    void taken(std::uint32_t queue, std::uint32_t size, bool sent, bool emptied) override;

private:
    struct Account {
        double quantum = 0;
        double deficit = 0;
        Ring<std::uint32_t> sizes{};
    };

    void skip_empty_rounds();

    std::vector<Account> accounts_;
    Ring<std::uint32_t> round_;
    bool turn_begun_ = false;
};

DeficitRoundRobin::DeficitRoundRobin(std::uint32_t quantum, const std::vector<double>& weights)
    : accounts_(weights.size()) {
    const double lightest = std::ranges::min(weights);
    for (std::size_t queue = 0; queue < weights.size(); ++queue) {
        accounts_[queue].quantum = quantum * weights[queue] / lightest;
    }
}

void DeficitRoundRobin::added(std::uint32_t queue, std::uint32_t size, Time /*now*/) {
    if (accounts_[queue].sizes.empty()) {
        round_.push_back(queue);
    }
    accounts_[queue].sizes.push_back(size);
}

std::uint32_t DeficitRoundRobin::pick() {
    for (std::size_t turns = 0;; ++turns) {
        if (turns == round_.size() + 1) {
            skip_empty_rounds();
        }
        const std::uint32_t queue = round_.front();
        Account& account = accounts_[queue];
        if (!turn_begun_) {
            account.deficit += account.quantum;
            turn_begun_ = true;
        }
        if (account.sizes.front() <= account.deficit) {
            return queue;
        }
        round_.pop_front();
        round_.push_back(queue);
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

void DeficitRoundRobin::taken(std::uint32_t queue, std::uint32_t size, bool sent, bool emptied) {
    Account& account = accounts_[queue];
    account.sizes.pop_front();
    account.deficit -= sent ? size : 0;
    if (emptied) {
        account.deficit = 0;
        round_.pop_front();
        turn_begun_ = false;
    }
}

MakePart<Scheduler> read_drr(HopKeys& keys) {
    const std::vector<double> weights = keys.weights();
    std::uint32_t quantum = 1500;  // What the lightest class may send in a round.
    keys.bytes("quantum", quantum);
    return [=](const PartContext& context) {
        return with_priority_classes(std::make_unique<DeficitRoundRobin>(quantum, weights), context.hop);
    };
}

}  // namespace

extern const SchedulerKind drr_scheduler{"drr", "weights quantum priority_classes",
                                         "weights = [3, 1, 2]\nquantum = '300B'", read_drr};

}  // namespace tracequeue
