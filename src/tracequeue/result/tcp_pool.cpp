#include "tracequeue/result/tcp_pool.hpp"

#include <numeric>

#include "tracequeue/core/units.hpp"
#include "tracequeue/result/quality.hpp"

namespace tracequeue {

void TcpPool::add(const TransportRecord& record, Time measured) {
    totals_.retransmitted += record.retransmitted;
    totals_.marked += record.marked;
    totals_.timeouts += record.timeouts;
    totals_.unfinished += record.unfinished;
    acks_ += record.acks;
    acks_at_receive_window_ += record.acks_at_receive_window;
    goodputs_.push_back(bits_per_byte *
                        std::reduce(record.goodput_by_copy.begin(), record.goodput_by_copy.end()) /
                        to_seconds(measured));
    if (const std::optional<double> fairness = jain_fairness(record.goodput_by_copy)) {
        fairnesses_.push_back(*fairness);
    }
    round_trip_.add(record.round_trip);
    LogHistogram all;
    for (std::size_t size = 0; size < by_size_.size(); ++size) {
        by_size_[size].add(record.completion_by_size[size]);
        all.merge(record.completion_by_size[size]);
    }
    completion_.add(all);
    captured_completion_.add(record.captured_completion);
    totals_.transfers += static_cast<std::uint64_t>(all.total().count);
}

TcpResult TcpPool::finish() const {
    const auto mean = [](const std::vector<double>& values) {
        return std::reduce(values.begin(), values.end()) / static_cast<double>(values.size());
    };
    TcpResult result = totals_;
    result.goodput_bps = {mean(goodputs_), confidence_interval(mean(goodputs_), goodputs_)};
    result.fairness = fairnesses_.empty() ? std::nullopt : std::optional(mean(fairnesses_));
    result.receive_window_share =
        static_cast<double>(acks_at_receive_window_) / static_cast<double>(std::max<std::uint64_t>(acks_, 1));
    result.round_trip = round_trip_.finish(1 / ns_per_second);
    result.completion = completion_.finish(1 / ns_per_second);
    result.captured_completion = captured_completion_.finish(1 / ns_per_second);
    const auto& limits = TransportRecord::size_limits;
    for (std::size_t size = 0; size < by_size_.size(); ++size) {
        if (Distribution completion = by_size_[size].finish(1 / ns_per_second); completion.samples > 0) {
            result.by_size.push_back({size > 0 ? limits[size - 1] : 0,
                                      size < limits.size() ? std::optional(limits[size]) : std::nullopt,
                                      std::move(completion)});
        }
    }
    return result;
}

}  // namespace tracequeue
