#include <algorithm>
#include <array>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/queue/fq/flow_queues.hpp"
#include "tracequeue/queue/scheduler/scheduler.hpp"
#include "tracequeue/queue/token_bucket.hpp"

namespace tracequeue {
namespace {

constexpr std::uint32_t htb_priorities = 8;

struct HtbClass {
    Bucket assured;
    Bucket ceiling;
    double share = 0;
    std::uint32_t priority = 0;
    std::uint32_t quantum = 0;  ///< With 0, the classes take turns by their shares.
};

/// Linux's hierarchical token bucket, for classes whose one parent is the link. A class may send while the
/// bucket of its ceiling is not in debt. Those whose assured bucket is not in debt either go first, and the
/// others borrow. Within each of these two groups the priority decides, and equals take turns.
///
/// By shares, turns follow start-time fair queueing, which divides exactly. By quanta they are Linux's round
/// robin, in which a class that reaches its ceiling loses the rest of its turn, and so may stay far below it.
class Htb final : public Scheduler {
public:
    explicit Htb(const std::vector<HtbClass>& classes) : Scheduler({.is_work_conserving = false}) {
        for (const HtbClass& one : classes) {
            classes_.push_back({TokenBucket(one.assured), TokenBucket(one.ceiling), 1 / one.share,
                                one.priority, one.quantum});
        }
    }

    void added(std::uint32_t queue, std::uint32_t /*size*/, Time /*now*/) override {
        if (classes_[queue].waiting++ == 0) {
            occupied_.push_back(queue);
        }
    }

    Time ready_at(Time now) override {
        Time ready = never;
        std::pair<std::uint32_t, double> best{2 * htb_priorities, 0};
        for (const std::uint32_t queue : occupied_) {
            State& one = classes_[queue];
            if (!one.may_send(now)) {
                ready = best.first < 2 * htb_priorities ? now : std::min(ready, one.ceiling.releases_at(0));
            } else if (const std::pair place{one.rank(), place_in_line(queue)}; place < best) {
                best = place;
                next_ = queue;
                ready = now;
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

    bool may_send(std::uint32_t queue, Time now) override { return classes_[queue].may_send(now); }

    void bypassed(std::uint32_t queue, std::uint32_t size, Time /*now*/) override { charge(queue, size); }

private:
    struct State {
        TokenBucket assured;
        TokenBucket ceiling;
        double cost_per_byte;
        std::uint32_t priority;
        std::uint32_t quantum;
        std::uint64_t waiting = 0;
        std::array<std::int64_t, 2> deficit{};  ///< Of its turn: assured, and borrowed.
        std::array<double, 2> finish{};         ///< In virtual time, of its last packet, likewise.

        bool may_send(Time now) {
            assured.fill_until(now);
            ceiling.fill_until(now);
            return ceiling.holds(0);
        }

        [[nodiscard]] std::uint32_t borrows() const { return assured.holds(0) ? 0 : 1; }
        [[nodiscard]] std::uint32_t rank() const { return borrows() * htb_priorities + priority; }
    };

    [[nodiscard]] double start_of(const State& one) const {
        return std::max(one.finish[one.borrows()], virtual_times_[one.rank()]);
    }

    /// Among the classes of one rank, the lowest goes first.
    [[nodiscard]] double place_in_line(std::uint32_t queue) const {
        const State& one = classes_[queue];
        return one.quantum == 0 ? start_of(one) : queue + (queue < turns_[one.rank()] ? most_classes : 0);
    }

    void charge(std::uint32_t queue, std::uint32_t size) {
        State& one = classes_[queue];
        if (one.quantum == 0) {
            const double start = virtual_times_[one.rank()] = start_of(one);
            one.finish[one.borrows()] = start + size * one.cost_per_byte;
        } else {
            std::int64_t& deficit = one.deficit[one.borrows()];
            deficit -= size;
            turns_[one.rank()] = deficit < 0 ? queue + 1 : queue;
            deficit += deficit < 0 ? one.quantum : 0;
        }
        one.assured.take(one.borrows() == 1 ? 0 : size);
        one.ceiling.take(size);
    }

    std::vector<State> classes_;
    std::vector<std::uint32_t> occupied_;
    std::array<double, std::size_t{2} * htb_priorities> virtual_times_{};  ///< By rank.
    std::array<std::uint32_t, std::size_t{2} * htb_priorities>
        turns_{};  ///< By rank, the class to go on from.
    std::uint32_t next_ = 0;
};

/// Reads a key with a value for each class, or one for all, into a field of each.
template <typename Field, typename Read>
void read_for_each(HopKeys& keys, const std::string& key, std::string_view unit,
                   std::vector<HtbClass>& classes, Field field, Read read) {
    const Setting* given = keys.table.find(key);
    const bool is_list = given != nullptr && given->shape == Setting::Shape::list;
    const std::vector<Setting> items =
        is_list ? per_class(*given, static_cast<std::uint32_t>(classes.size())) : std::vector<Setting>{};
    Json values = Json::array();
    for (std::size_t i = 0; i < classes.size(); ++i) {
        if (given != nullptr) {
            field(classes[i]) = read(is_list ? items[i] : *given);
        }
        values.push(field(classes[i]));
    }
    keys.described.set(key + std::string(unit), values);
}

void check_rates(const HopKeys& keys, const std::vector<BitRate>& rates,
                 const std::vector<BitRate>& ceilings) {
    const Setting& given = keys.table.get("rates", "");
    if (ceilings.size() < rates.size()) {
        forbid(keys.table, "ceilings", fmt::format("give one for each of the {} rates", rates.size()));
    }
    double sum = 0;
    for (std::size_t i = 0; i < rates.size(); ++i) {
        sum += rates[i].bits_per_second();
        if (rates[i].bps() > ceilings[i].bps()) {
            given.refuse(fmt::format(
                "the {} of class {} are above its ceiling of {}; lower the rate, or raise "
                "its value in ceilings",
                format_rate(rates[i].bits_per_second()), i, format_rate(ceilings[i].bits_per_second())));
        }
    }
    if (const double link = keys.hop.sustained_rate().bits_per_second(); sum > link) {
        const std::string fault =
            fmt::format("add up to {}, and the link {} {}", format_rate(sum),
                        keys.hop.rate_trace ? "on average sends" : "sends", format_rate(link));
        if (!keys.hop.rate_trace) {
            given.refuse(fmt::format("they {}; lower them, since each is a guarantee", fault));
        }
        keys.surroundings.warn(fmt::format("the rates of hop {} {}, so they cannot all be kept; lower them",
                                           quote(keys.hop.name), fault));
    }
}

MakePart<Scheduler> read_htb(HopKeys& keys) {
    const std::vector<BitRate> rates = keys.rates("rates", R"(["6Mbps", "4Mbps"])");
    // No link is faster than this.
    constexpr BitRate unbounded{1'000'000'000'000'000};
    std::vector<BitRate> ceilings(rates.size(), unbounded);
    if (keys.table.find("ceilings") != nullptr) {
        ceilings = keys.rates("ceilings", "");
    }
    check_rates(keys, rates, ceilings);
    std::vector<HtbClass> classes;
    for (std::size_t i = 0; i < rates.size(); ++i) {
        // Linux's bursts, and its shares in proportion to the rates. A link that pauses needs larger ones.
        const auto bucket = [&](BitRate rate) {
            return Bucket{rate, 1600 + (keys.hop.rate_trace ? rate.bps() / 8 / 10 : 0)};
        };
        classes.push_back({bucket(rates[i]), bucket(ceilings[i]), rates[i].bits_per_second()});
    }
    const auto size = [](const Setting& item) { return read_packet_size(item); };
    read_for_each(
        keys, "bursts", "_bytes", classes, [](HtbClass & one) -> auto& { return one.assured.burst; }, size);
    read_for_each(
        keys, "ceiling_bursts", "_bytes", classes, [](HtbClass & one) -> auto& { return one.ceiling.burst; },
        size);
    if (keys.table.find("quanta") != nullptr) {
        forbid(keys.table, "shares", "the quanta say how classes share; remove one of the two");
        read_for_each(
            keys, "quanta", "_bytes", classes, [](HtbClass & one) -> auto& { return one.quantum; }, size);
    } else {
        read_for_each(
            keys, "shares", "", classes, [](HtbClass & one) -> auto& { return one.share; },
            [](const Setting& item) { return read_number(item, 1e-6, 1e15); });
    }
    read_for_each(
        keys, "priorities", "", classes, [](HtbClass & one) -> auto& { return one.priority; },
        [](const Setting& item) { return static_cast<std::uint32_t>(item.integer(0, htb_priorities - 1)); });
    keys.hop.ceilings = ceilings;
    read_flow_queues_of_classes(keys);
    return [classes](const PartContext& /*context*/) { return std::make_unique<Htb>(classes); };
}

}  // namespace

extern const SchedulerKind htb_scheduler{
    "htb", "rates ceilings bursts ceiling_bursts shares quanta priorities flow_queues quantum buckets",
    "rates = ['1Mbps', '3Mbps', '2Mbps']\nceilings = ['2Mbps', '7.5Mbps', '7Mbps']", read_htb};

}  // namespace tracequeue
