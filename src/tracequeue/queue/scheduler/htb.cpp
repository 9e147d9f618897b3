#include "tracequeue/queue/scheduler/htb.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "tracequeue/queue/token_bucket.hpp"

namespace tracequeue {
namespace {

/// Linux's hierarchical token bucket. A class whose ceiling's bucket is in debt cannot send. Otherwise it
/// sends on its own tokens, whatever its parent's state, or if they are in debt asks its parent in the same
/// way. The leaf with the lowest lender goes first, then the priority decides, and equals take turns.
///
/// By shares, turns follow start-time fair queueing, which divides exactly. By quanta they are Linux's round
/// robin, in which a class that reaches its ceiling loses the rest of its turn, and so may stay far below it.
class Htb final : public Scheduler {
public:
    explicit Htb(const std::vector<HtbClass>& classes) : Scheduler({.is_work_conserving = false}) {
        for (const HtbClass& one : classes) {
            classes_.push_back({one, TokenBucket(one.assured), TokenBucket(one.ceiling)});
        }
    }

    void added(std::uint32_t queue, std::uint32_t /*size*/, Time /*now*/) override {
        if (classes_[queue].waiting++ == 0) {
            occupied_.push_back(queue);
        }
    }

    Time ready_at(Time now) override {
        Time ready = never;
        std::pair<std::uint32_t, double> best{ranks, 0};
        for (const std::uint32_t queue : occupied_) {
            const Time own = find_lender(queue, now);
            ready = std::min(ready, own);
            if (own > now) {
                continue;
            }
            if (const std::pair place{classes_[queue].rank(), place_in_line(queue)}; place < best) {
                best = place;
                next_ = queue;
            }
        }
        return ready;
    }

    std::uint32_t pick() override { return next_; }

    void taken(std::uint32_t queue, std::uint32_t size, bool sent, bool /*emptied*/) override {
        if (sent) {
            charge(queue, size);
        }
        if (--classes_[queue].waiting == 0) {
            std::erase(occupied_, queue);
        }
    }

    bool may_send(std::uint32_t queue, Time now) override { return find_lender(queue, now) == now; }

    void bypassed(std::uint32_t queue, std::uint32_t size, Time /*now*/) override { charge(queue, size); }

private:
    static constexpr std::uint32_t ranks = htb_levels * htb_priorities;

    struct State {
        HtbClass settings;
        TokenBucket assured;
        TokenBucket ceiling;
        std::uint64_t waiting = 0;
        std::uint32_t lender_level = 0;
        std::array<std::int64_t, htb_levels> deficit{};  ///< Of its turn, by the lender's level.
        std::array<double, htb_levels> finish{};         ///< In virtual time, of its last packet, likewise.

        [[nodiscard]] std::uint32_t rank() const { return lender_level * htb_priorities + settings.priority; }
    };

    /// Returns when a leaf may send. If that is now, it sets its `lender_level`.
    Time find_lender(std::uint32_t leaf, Time now) {
        const auto out_of_debt = [now](TokenBucket& bucket) {
            bucket.fill_until(now);
            return bucket.holds(0) ? now : bucket.releases_at(0);
        };
        Time ready = never;
        Time below_ceilings = now;
        std::uint32_t number = leaf;
        classes_[leaf].lender_level = htb_levels - 1;
        for (; number < classes_.size(); number = classes_[number].settings.parent) {
            State& one = classes_[number];
            below_ceilings = std::max(below_ceilings, out_of_debt(one.ceiling));
            const Time lends_at = std::max(below_ceilings, out_of_debt(one.assured));
            if (lends_at == now && ready > now) {
                classes_[leaf].lender_level = one.settings.level;
            }
            ready = std::min(ready, lends_at);
        }
        return number == HtbClass::link ? below_ceilings : ready;
    }

    [[nodiscard]] double start_of(const State& one) const {
        return std::max(one.finish[one.lender_level], virtual_times_[one.rank()]);
    }

    /// Among the classes of one rank, the lowest goes first.
    [[nodiscard]] double place_in_line(std::uint32_t queue) const {
        const State& one = classes_[queue];
        return one.settings.quantum == 0 ? start_of(one)
                                         : queue + (queue < turns_[one.rank()] ? most_classes : 0);
    }

    /// Every class above the leaf pays with its ceiling, and those from the lender up with their own tokens
    /// too.
    void charge(std::uint32_t queue, std::uint32_t size) {
        State& leaf = classes_[queue];
        if (leaf.settings.quantum == 0) {
            const double start = virtual_times_[leaf.rank()] = start_of(leaf);
            leaf.finish[leaf.lender_level] = start + size * (1 / leaf.settings.share);
        } else {
            std::int64_t& deficit = leaf.deficit[leaf.lender_level];
            deficit -= size;
            turns_[leaf.rank()] = deficit < 0 ? queue + 1 : queue;
            deficit += deficit < 0 ? leaf.settings.quantum : 0;
        }
        for (std::uint32_t number = queue; number < classes_.size();
             number = classes_[number].settings.parent) {
            constexpr Time most_debt = std::chrono::minutes{1};
            State& one = classes_[number];
            one.assured.take(one.settings.level >= leaf.lender_level ? size : 0);
            one.ceiling.take(size);
            if (number != queue) {
                one.assured.limit_debt(most_debt);
                one.ceiling.limit_debt(most_debt);
            }
        }
    }

    std::vector<State> classes_;
    std::vector<std::uint32_t> occupied_;
    std::array<double, ranks> virtual_times_{};
    std::array<std::uint32_t, ranks> turns_{};  ///< By rank, the class to go on from.
    std::uint32_t next_ = 0;
};

}  // namespace

std::unique_ptr<Scheduler> make_htb(const std::vector<HtbClass>& classes) {
    return std::make_unique<Htb>(classes);
}

}  // namespace tracequeue
