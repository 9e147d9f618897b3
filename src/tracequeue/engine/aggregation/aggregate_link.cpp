#include "tracequeue/engine/aggregation/aggregate_link.hpp"

#include <algorithm>
#include <cmath>

#include <boost/random/poisson_distribution.hpp>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {
namespace {

/// A fitted source is busy only in congestion, so the foreground gets what the real background leaves, not
/// the whole link.
double share_rate_of(const HopModel& hop, const EquivalentSource& source, Aggregation method) {
    if (source.is_published) {
        return hop.capacity();
    }
    const double factor =
        method == Aggregation::ta ? source.batches.inflow_factor(source.on_rate / source.link - 1) : 1;
    return std::min(hop.capacity(),
                    (hop.capacity() - bytes_per_ns_of(hop.ahead())) / (1 - factor * source.batches.load));
}

}  // namespace

AggregateLink::AggregateLink(const HopModel& hop, const AggregateBackground& background, Aggregation method,
                             Random random)
    : background_(background),
      source_(background.source),
      method_(method),
      link_(hop.capacity()),
      limit_(hop.buffer(), source_.packet, source_.packet / 2),
      share_rate_(share_rate_of(hop, source_, method)),
      lower_chance_(background.lower.bytes_per_ns() /
                    (link_ - bytes_per_ns_of(hop.ahead()) - hop.foreground_rate())),
      random_(random) {
    await_burst();
}

double AggregateLink::draw_batch() {
    return source_.batches.least_batch() * std::exp(draw_exponential(random_) / source_.batches.shape);
}

void AggregateLink::await_burst() {
    if (source_.batches.load == 0) {
        next_ns_ = std::numeric_limits<double>::infinity();
    } else if (method_ == Aggregation::eta) {
        next_ns_ += source_.gap_ns() * draw_exponential(random_);
    } else {
        // The time to the next packet carries over the OFF period, so that the mean rate is exact.
        const double off_ns = source_.off_ns() * draw_exponential(random_);
        next_ns_ += off_ns;
        burst_end_ns_ += off_ns + draw_batch() / (source_.on_rate - source_.link);
    }
}

void AggregateLink::drain_to(double now_ns) {
    const double left = backlog_ - link_ * (now_ns - now_ns_);
    backlog_ = std::max(left, 0.0);
    share_ = std::max(0.0, share_ + std::min(left, 0.0) * share_rate_ / link_);
    now_ns_ = now_ns;
}

void AggregateLink::add_work(double bytes) {
    const double after =
        std::max(backlog_, std::min(backlog_ + bytes, limit_.highest_for(0) + source_.packet - share_));
    if (record_ != nullptr) {
        record_->jump(backlog_ / link_, after / link_);
    }
    backlog_ = after;
    if (++events_ % 65'536 == 0) {
        stop_if_interrupted();
    }
}

void AggregateLink::advance_to(double now_ns) {
    while (next_ns_ <= now_ns) {
        if (method_ == Aggregation::eta) {
            drain_to(next_ns_);
            add_work(draw_batch());
            await_burst();
        } else if (next_ns_ < burst_end_ns_) {
            drain_to(next_ns_);
            add_work(source_.packet);
            next_ns_ += source_.packet / source_.on_rate;
        } else {
            await_burst();
        }
    }
    drain_to(now_ns);
}

void AggregateLink::record_into(Time now, BacklogRecord* record) {
    advance_to(to_ns(now));
    BacklogRecord::hand_over(record_, record, backlog_ / link_);
}

/// Draws from the ballot theorem's distribution, a generation of overtaking packets at a time.
double AggregateLink::with_overtakers(double bytes) {
    const PacketSizes& higher = background_.higher;
    constexpr std::int64_t most_drawn = 16;
    for (double added = bytes; added > 0 && higher.bytes_per_ns() > 0; bytes += added) {
        const std::int64_t packets = boost::random::poisson_distribution<std::int64_t>(
            higher.packets_per_ns() * added / link_)(random_);
        added = packets > most_drawn ? static_cast<double>(packets) * higher.mean() : 0;
        for (std::int64_t i = 0; packets <= most_drawn && i < packets; ++i) {
            added += higher.draw(random_);
        }
    }
    return bytes;
}

std::optional<ModelLink::HopDelay> AggregateLink::offer(Time now, std::uint32_t size) {
    advance_to(to_ns(now));
    const double found =
        share_ + (backlog_ > 0 ? backlog_ : source_.small_backlog.level_exceeded_with(random_.uniform()));
    if (found > limit_.highest_for(size)) {
        return std::nullopt;
    }
    double wait_ns = 0;
    if (source_.priority_wait.points.empty()) {
        const double lower = lower_chance_ > 0 && free_at_ns_ <= now_ns_ && random_.uniform() < lower_chance_
                                 ? background_.lower.draw_rest(random_)
                                 : 0;
        wait_ns = std::max(with_overtakers(found + lower) / link_, free_at_ns_ - now_ns_);
    } else {
        // As published, draws are independent, so one long wait does not hold up the packets behind it.
        wait_ns = source_.priority_wait.level_exceeded_with(random_.uniform());
    }
    share_ += size;
    free_at_ns_ = now_ns_ + wait_ns + size / link_;
    return HopDelay{wait_ns, wait_ns + size / link_};
}

}  // namespace tracequeue
