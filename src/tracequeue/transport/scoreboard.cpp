#include "tracequeue/transport/scoreboard.hpp"

#include <bit>
#include <tuple>
#include <utility>

namespace tracequeue {

/// In place, since copying what was just written stalls the processor.
void Scoreboard::stamp(Time now, Sent& segment) const {
    segment.sent = now;
    segment.delivered = delivered_;
    segment.delivered_at = delivered_at_;
    segment.flight_began = flight_began_;
    segment.is_application_limited = delivered_ < limited_until_;
    segment.is_retransmitted = segment.is_sacked = segment.is_lost = false;
}

ByteRange Scoreboard::send_new(Time now, std::uint64_t end) {
    if (segments_.empty()) {
        delivered_at_ = flight_began_ = now;
    }
    Sent& segment = segments_.extend();
    segment.end = end;
    stamp(now, segment);
    return {std::exchange(next_, end), end};
}

[[gnu::noinline]] ByteRange Scoreboard::resend(Time now, std::size_t index) {
    Sent& segment = segments_[index];
    lost_ -= segment.is_lost ? 1 : 0;
    stamp(now, segment);
    segment.is_retransmitted = true;
    retransmissions_.push_back({first_number_ + index, now});
    return {index == 0 ? acknowledged_ : segments_[index - 1].end, segment.end};
}

ByteRange Scoreboard::resend_lost(Time now) {
    first_lost_ = std::max(first_lost_, first_number_);
    while (!segments_[first_lost_ - first_number_].is_lost) {
        ++first_lost_;
    }
    return resend(now, first_lost_ - first_number_);
}

void Scoreboard::mark_lost(std::size_t index) {
    Sent& segment = segments_[index];
    if (!segment.is_lost && !segment.is_sacked) {
        segment.is_lost = true;
        first_lost_ = lost_++ == 0 ? first_number_ + index : std::min(first_lost_, first_number_ + index);
    }
}

void Scoreboard::deliver(Sent& segment, const Segment& ack, AckSample& sample, Progress& progress) {
    if (segment.is_lost) {
        --lost_;
        segment.is_lost = false;
    }
    ++sample.delivered;
    // The echo shows whether it was a retransmission that arrived, or the earlier copy after all.
    if (segment.is_retransmitted && ack.echo < segment.sent) {
        progress.shows_needless_retransmission = true;
        return;
    }
    if (progress.first_rtt == Time::zero()) {
        progress.first_rtt = sample.now - segment.sent;
    }
    if (std::tie(segment.sent, segment.end) > std::tie(latest_.sent, latest_.end)) {
        latest_ = segment;
        sample.rtt = latest_rtt_ = sample.now - segment.sent;
    } else if (!segment.is_retransmitted && ack.echo == segment.sent && segment.sent < latest_.sent) {
        progress.shows_reordering = true;
    }
}

Scoreboard::Progress Scoreboard::receive(const Segment& ack, AckSample& sample) {
    Progress progress{ack.ack > acknowledged_};
    sample.prior_in_flight = in_flight();
    for (; !segments_.empty() && segments_.front().end <= ack.ack; segments_.pop_front(), ++first_number_) {
        if (segments_.front().is_sacked) {
            --sacked_;
        } else {
            deliver(segments_[0], ack, sample, progress);
        }
    }
    acknowledged_ = std::max(acknowledged_, ack.ack);
    if (!sacks_.empty()) {
        sacks_.remove_through(acknowledged_);
    }
    for (std::size_t block = 0; block < ack.sack_blocks; ++block) {
        sacks_.add(ack.sack[block], [&](ByteRange fresh) {
            std::size_t index = 0;
            for (std::size_t step = std::bit_floor(segments_.size()); step > 0; step /= 2) {
                index += index + step <= segments_.size() && segments_[index + step - 1].end <= fresh.begin
                             ? step
                             : 0;
            }
            for (; index < segments_.size() && segments_[index].end <= fresh.end; ++index) {
                deliver(segments_[index], ack, sample, progress);
                segments_[index].is_sacked = true;
                ++sacked_;
            }
        });
    }
    sample.total_delivered = delivered_ += sample.delivered;
    delivered_at_ = sample.delivered > 0 ? sample.now : delivered_at_;
    sample.delivered_at_send = latest_.delivered;
    if (sample.rtt > Time::zero()) {
        // ACKs may come in bursts, so the rate is no higher than that at which the segments were sent.
        sample.interval = std::max(latest_.sent - latest_.flight_began, sample.now - latest_.delivered_at);
        sample.is_application_limited = latest_.is_application_limited;
        flight_began_ = latest_.sent;
        sample.starts_round = latest_.delivered >= next_round_;
        next_round_ = sample.starts_round ? delivered_ : next_round_;
    }
    return progress;
}

Time Scoreboard::detect_losses(Time now, Time margin) {
    Time next_due = never;
    const auto is_overdue = [&](const Sent& segment) {
        if (std::tie(segment.sent, segment.end) >= std::tie(latest_.sent, latest_.end)) {
            return false;
        }
        const Time due = segment.sent + latest_rtt_ + margin;
        next_due = due > now ? std::min(next_due, due) : next_due;
        return due <= now;
    };
    for (judged_until_ = std::max(judged_until_, first_number_);
         judged_until_ < first_number_ + segments_.size(); ++judged_until_) {
        const Sent& segment = segments_[judged_until_ - first_number_];
        if (!segment.is_sacked && !segment.is_retransmitted) {
            if (!is_overdue(segment)) {
                break;
            }
            mark_lost(judged_until_ - first_number_);
        }
    }
    for (; !retransmissions_.empty(); retransmissions_.pop_front()) {
        const Retransmission oldest = retransmissions_.front();
        if (oldest.number >= first_number_ && segments_[oldest.number - first_number_].sent == oldest.sent &&
            !segments_[oldest.number - first_number_].is_sacked) {
            if (!is_overdue(segments_[oldest.number - first_number_])) {
                break;
            }
            mark_lost(oldest.number - first_number_);
        }
    }
    return next_due;
}

void Scoreboard::time_out(Time now) {
    for (std::size_t index = 0; index < segments_.size(); ++index) {
        if (index == 0 || segments_[index].sent + latest_rtt_ <= now) {
            mark_lost(index);
        }
    }
}

void Scoreboard::revoke_losses() {
    for (std::size_t index = 0; index < segments_.size(); ++index) {
        segments_[index].is_lost = false;
    }
    lost_ = 0;
    judged_until_ = first_number_;
}

}  // namespace tracequeue
