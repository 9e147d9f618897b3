#include "tracequeue/net/replay/loss_direction.hpp"

#include <algorithm>

#include "tracequeue/net/probe/probe.hpp"
#include "tracequeue/net/probe/stamp.hpp"

namespace tracequeue {

std::uint64_t LossDirection::whole_number(std::uint32_t answer) const {
    const std::int64_t whole =
        unwrap(answer, stamp_sequence_bits, static_cast<std::int64_t>(answers_.expected()));
    return whole < 0 ? answer : static_cast<std::uint64_t>(whole);
}

void LossDirection::take(std::uint64_t probe, std::uint32_t answer) {
    if (answer != static_cast<std::uint32_t>(probe)) {
        stateful_ = true;
    }
    const std::uint64_t number = whole_number(answer);
    const SequenceTracker::Order order = answers_.add(number);
    if (order != SequenceTracker::Order::in_order && order != SequenceTracker::Order::reordered) {
        return;
    }
    if (distinct_++ == 0 || number < lowest_answer_) {
        lowest_answer_ = number;
        its_probe_ = probe;
    }
}

void LossDirection::take_check(std::uint64_t checks_before, std::uint32_t probe, std::uint32_t answer) {
    stateful_ = stateful_.value_or(answer != probe);
    if (!check_ || checks_before < check_->checks_before) {
        check_ = {checks_before, answer};
    }
}

bool LossDirection::needs_check(const Totals& totals) const {
    return !check_ && totals.answered > 0 && totals.lost > 0 && (!stateful_ || totals.at_end > 0);
}

std::optional<LossDirection::Split> LossDirection::split(const Totals& totals) const {
    if (totals.lost == 0) {
        return Split{};
    }
    if (!stateful_.value_or(false) || distinct_ < totals.answered) {
        return std::nullopt;
    }
    // The count starts at 0. A reflector that began higher hides what became of the probes before the first
    // answer.
    const bool began_higher = lowest_answer_ > its_probe_;
    const std::uint64_t gaps = answers_.expected() - (began_higher ? lowest_answer_ : 0) - distinct_;

    // The fewest and the most answers that were sent and not read.
    std::uint64_t fewest = gaps;
    std::uint64_t most = gaps + (began_higher ? its_probe_ : 0);
    if (check_) {
        const std::uint64_t later =
            std::max(whole_number(check_->answer), answers_.expected()) - answers_.expected();
        fewest += later - std::min(later, check_->checks_before);
        most += later;
    } else {
        most += totals.at_end;
    }
    if (fewest > totals.lost + totals.socket_drops) {
        // It counts other probes as well.
        return std::nullopt;
    }
    const auto on_the_path = [&](std::uint64_t unread) {
        return std::min(totals.lost, unread - std::min(unread, totals.socket_drops));
    };
    if (check_) {
        most = std::max(fewest, std::min(most, gaps + (began_higher ? its_probe_ : 0) + totals.at_end));
    }
    return Split{totals.lost - on_the_path(most), on_the_path(fewest),
                 on_the_path(most) - on_the_path(fewest)};
}

}  // namespace tracequeue
