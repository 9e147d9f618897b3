#include "tracequeue/analysis/bursts.hpp"

#include <algorithm>
#include <array>

namespace tracequeue {
namespace {

class BurstQueue {
public:
    BurstQueue(double bytes_per_ns, double least_peak, bool goes_up, std::vector<Burst>& worst)
        : bytes_per_ns_(bytes_per_ns), least_peak_(least_peak), open_{.goes_up = goes_up}, worst_(worst) {}

    void add(std::size_t index, Time time, std::uint32_t size) {
        const double left = backlog_ - bytes_per_ns_ * to_ns(time - last_time_);
        last_time_ = time;
        // What is left of a small packet does not begin the burst that follows it.
        const bool goes_on = 2 * left > size;
        if (!goes_on && open_.backlog_bytes > least_peak_) [[unlikely]] {
            close();
        }
        // Without branches, since a queue at half load empties at random.
        open_.first = goes_on ? open_.first : index;
        began_ = goes_on ? began_ : time;
        bytes_ = (goes_on ? bytes_ : 0) + size;
        backlog_ = std::max(left, 0.0) + size;
        if (backlog_ > least_peak_ && backlog_ > open_.backlog_bytes && is_still_rising(time)) [[unlikely]] {
            open_ = {open_.first, index, bytes_, backlog_, open_.goes_up};
            peaked_ = time;
        }
    }

    [[gnu::noinline]] void close() {
        constexpr std::size_t most_bursts = 10;
        if (open_.backlog_bytes > least_peak_) {
            worst_.insert(
                std::ranges::upper_bound(worst_, open_.backlog_bytes, std::greater{}, &Burst::backlog_bytes),
                open_);
            worst_.resize(std::min(worst_.size(), most_bursts));
            least_peak_ = worst_.size() == most_bursts ? std::max(least_peak_, worst_.back().backlog_bytes)
                                                       : least_peak_;
        }
        open_.backlog_bytes = 0;
    }

private:
    /// A straggler that finds the queue still full does not lengthen the burst.
    [[nodiscard]] bool is_still_rising(Time time) const {
        const double gain = backlog_ - open_.backlog_bytes;
        return 20 * gain > open_.backlog_bytes ||
               10 * gain * to_ns(peaked_ - began_) >= open_.backlog_bytes * to_ns(time - peaked_);
    }

    double bytes_per_ns_;
    double least_peak_;
    Burst open_;
    std::vector<Burst>& worst_;
    double backlog_ = 0;
    std::uint64_t bytes_ = 0;
    Time last_time_{};
    Time began_{};
    Time peaked_{};
};

}  // namespace

std::vector<Burst> worst_bursts(const Trace& trace, std::span<const std::uint8_t> ends_inside) {
    const auto way_of = [&](std::size_t index) {
        return !ends_inside.empty() &&
                       ends_inside[trace.tags()[index].conversation] == trace.tags()[index].sender
                   ? 1U
                   : 0U;
    };
    PageReleaser releaser(trace);
    std::uint64_t bytes_up = 0;
    for (std::size_t index = 0; !ends_inside.empty() && index < trace.packets(); ++index) {
        releaser.pass();
        bytes_up += std::uint64_t{way_of(index)} * trace.sizes()[index];
    }
    std::vector<Burst> worst;
    // A few packets in a row are no burst.
    const double least_peak = std::max(4 * trace.mean_packet(), 1.5 * trace.largest_packet());
    const auto twice_the_rate = [&](std::uint64_t bytes) {
        return 2 * static_cast<double>(bytes) / to_ns(trace.period());
    };
    std::array queues{BurstQueue(twice_the_rate(trace.bytes() - bytes_up), least_peak, false, worst),
                      BurstQueue(twice_the_rate(bytes_up), least_peak, true, worst)};
    for (std::size_t index = 0; index < trace.packets(); ++index) {
        releaser.pass();
        queues[way_of(index)].add(index, trace.times()[index], trace.sizes()[index]);
    }
    std::ranges::for_each(queues, &BurstQueue::close);
    return worst;
}

}  // namespace tracequeue
