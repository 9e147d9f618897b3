#include "tracequeue/engine/fluid/rare_event.hpp"

#include <algorithm>
#include <memory>

#include "tracequeue/analysis/backlog/large_deviations.hpp"
#include "tracequeue/core/histogram.hpp"
#include "tracequeue/core/parallel.hpp"
#include "tracequeue/core/ring.hpp"
#include "tracequeue/engine/fluid/fluid_queue.hpp"
#include "tracequeue/engine/replicate.hpp"

namespace tracequeue {
namespace {

/// Bounds the memory. A busy period of more steps than this is no rare event.
constexpr std::size_t longest_window = std::size_t{1} << 20U;

/// For each window length, by how much the windows exceed what the link serves in them.
/// None does while the fluid queue is empty, so only the steps with a backlog cost time.
class Excesses {
public:
    Excesses(const std::vector<std::size_t>& lengths, double served)
        : lengths_(lengths), served_(served), by_length_(lengths.size()) {}

    void end_step(double arrived, double backlog, Time::rep steps) {
        step_ += steps;
        bytes_ += arrived;
        highest_backlog_ = std::max(highest_backlog_, backlog);
        marks_.push_back({step_, bytes_});
        while (marks_.size() > 1 && marks_[1].step + static_cast<Time::rep>(longest_window) <= step_) {
            marks_.pop_front();
            ++forgotten_;
        }
        for (std::size_t i = 0; backlog > 0 && i < lengths_.size(); ++i) {
            const auto length = static_cast<Time::rep>(lengths_[i]);
            const double excess = bytes_ - bytes_until(step_ - length, by_length_[i].mark) -
                                  served_ * static_cast<double>(length);
            if (excess > 0) {
                by_length_[i].excesses.add(excess);
            } else if (excess + highest_backlog_ <= 0) {
                // A longer window adds at most the backlog at this one's start.
                break;
            }
        }
    }

    void add_to(std::vector<LogHistogram>& totals) const {
        for (std::size_t i = 0; i < totals.size(); ++i) {
            totals[i].merge(by_length_[i].excesses);
        }
    }

private:
    struct Mark {
        Time::rep step;
        double bytes;
    };

    struct Length {
        LogHistogram excesses;
        std::size_t mark = 0;  ///< Where the last search ended, counted from the first mark ever.
    };

    /// Steps without a mark of their own are silent, and so is the one that ends them.
    double bytes_until(Time::rep step, std::size_t& mark) const {
        if (step < marks_.front().step) {
            return 0;
        }
        // Marks are at least a step apart, so the one sought is no farther back than the window is long.
        std::size_t i = std::max(mark, forgotten_) - forgotten_;
        i = std::max(i,
                     marks_.size() - 1 - std::min(marks_.size() - 1, static_cast<std::size_t>(step_ - step)));
        while (marks_[i + 1].step <= step) {
            ++i;
        }
        mark = i + forgotten_;
        return marks_[i].bytes;
    }

    const std::vector<std::size_t>& lengths_;
    double served_;
    std::vector<Length> by_length_;
    Ring<Mark> marks_;
    std::size_t forgotten_ = 0;
    Time::rep step_ = 0;
    double bytes_ = 0;
    double highest_backlog_ = 0;
};

}  // namespace

Tail rare_event_backlog(const Scenario& scenario, const Progress& progress) {
    const FluidQueue empty(scenario.hops.front().rate, step_packet_of(scenario.flows),
                           std::numeric_limits<double>::infinity());
    const double steps = to_ns(scenario.duration) / to_ns(empty.step());
    const std::vector<std::size_t> lengths = searched_multiples(std::min(steps, 0.8 * longest_window));
    std::vector<LogHistogram> totals(lengths.size());
    parallel_then_in_order(scenario.replications, [&](std::size_t index) {
        RunProgress run_progress(scenario, "rare-event", progress);
        FluidQueue queue = empty;
        const auto excesses = std::make_shared<Excesses>(lengths, queue.served_in_a_step());
        const auto see = [&](Time, double arrived, double backlog, Time::rep count) {
            excesses->end_step(arrived, backlog, count);
        };
        Merge merge(scenario.feeds(scenario.flows, static_cast<std::uint32_t>(index)));
        while (const auto arrivals = merge.next_before(scenario.duration)) {
            for (const Arrival arrival : *arrivals) {
                queue.advance_to(arrival.time, see);
                queue.add(arrival.size);
            }
            run_progress.reach(merge.reached());
        }
        queue.advance_to(scenario.duration, see);
        return [&totals, excesses] { excesses->add_to(totals); };
    });

    std::vector<double> most{0};
    for (const LogHistogram& total : totals) {
        const std::vector<double> above = total.counts_above();
        most.resize(std::max(most.size(), above.size()));
        std::transform(above.begin(), above.end(), most.begin(), most.begin(),
                       [](double a, double b) { return std::max(a, b); });
    }
    Tail tail{{{0, most.front() / steps / scenario.replications}}};
    for (std::size_t bin = LogHistogram::bin_of(1); bin < most.size(); ++bin) {
        tail.points.push_back({LogHistogram::upper_edge(bin), most[bin] / steps / scenario.replications});
    }
    return tail;
}

}  // namespace tracequeue
