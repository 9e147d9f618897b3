#include <algorithm>
#include <cmath>
#include <utility>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/engine/background/buffer_limit.hpp"
#include "tracequeue/engine/hybrid/hybrid_background.hpp"

namespace tracequeue {
namespace {

/// Poisson trains at the mean rate stand in for the background for this many short gaps at most.
constexpr double fill_horizon = 4;

constexpr std::size_t longest_history = std::size_t{1} << 16U;
constexpr double long_ago_ns = -1e30;

/// A link whose background is drawn from its backlog distribution. After a long gap between foreground
/// packets it draws afresh; through a short one it follows the queue with Poisson trains of virtual packets.
class HybridLink final : public ModelLink {
public:
    HybridLink(const HybridBackground& background, Random random)
        : background_(background), random_(random), limit_(background.buffer, 1, 0) {
        history_.push_back({long_ago_ns, 0, 0});
    }

    [[gnu::flatten]] std::optional<HopDelay> offer(Time now, std::uint32_t size) override {
        const double now_ns = to_ns(now);
        const double horizon_ns = fill_horizon * background_.short_gap_ns;
        if (!limit_.is_unlimited()) {
            limit_ = BufferLimit::drawn(background_.buffer, background_.same, background_.link, random_);
        }
        bool full = false;
        if (now_ns - now_ns_ < background_.short_gap_ns &&
            std::max(now_ns - drawn_at_ns_, draw_.age_ns) < horizon_ns) {
            fill(now_ns);
            full = backlog_ > limit_.highest_for(size);
        } else {
            full = redraw(now_ns, size);
        }
        if (full) {
            return std::nullopt;
        }
        begin_behind_lower_class();
        let_overtake();
        const double wait_ns = backlog_ / background_.link;
        backlog_ += size;
        share_ += size;
        remember(now_ns, size);
        return HopDelay{wait_ns, backlog_ / background_.link};
    }

private:
    /// A foreground packet that got in, with the foreground's share of the backlog and all its bytes just
    /// after it.
    struct Admitted {
        double at_ns;
        double share;
        double bytes_so_far;
    };

    /// Returns whether the buffer is too full for `size`.
    bool redraw(double now_ns, double size) {
        const double gap_ns = now_ns - now_ns_;
        const double least = std::max(0.0, backlog_ - background_.link * gap_ns);
        share_ = std::max(0.0, share_ - (background_.link - background_.ahead_rate()) * gap_ns);
        draw_ = background_.draws.after(draw_, now_ns - drawn_at_ns_, random_);
        now_ns_ = drawn_at_ns_ = now_ns;
        backlog_ = share_;
        bool full = backlog_ > limit_.highest_for(size);
        if (draw_.age_ns > 0) {
            // The draw counts the foreground at its mean rate; put in its place what it really sent.
            backlog_ = std::max(share_, draw_.bytes + foreground_part(now_ns, draw_.age_ns) -
                                            background_.foreground_rate * draw_.age_ns);
            full = !limit_.is_unlimited() && apply_buffer_limit(size);
        }
        if (background_.higher.bytes_per_ns() > 0) {
            // A busy period is as likely to last a time longer as to be that old, which gives the rate of
            // what is to come.
            const double coming =
                draw_.age_ns > 0 ? background_.link - background_.foreground_rate - draw_.bytes / draw_.age_ns
                                 : background_.ahead_rate();
            const double overtaking =
                std::max(0.0, coming) * background_.higher.bytes_per_ns() / background_.ahead_rate();
            backlog_ = std::max(least, backlog_ / (1 - overtaking / background_.link));
            next_higher_ns_ = now_ns + backlog_ / background_.link + gap_of(background_.higher);
        }
        backlog_ = std::max(backlog_, least);
        if (backlog_ > 0 && background_.lower.bytes_per_ns() > 0) {
            const double ahead = std::exchange(backlog_, 0);
            begin_behind_lower_class();
            backlog_ += ahead;
        }
        return full;
    }

    /// Where an unlimited queue would pass the buffer's limit, the real one stays near full and loses what
    /// comes in excess of the link's rate. The draw tells that excess: its bytes over its age.
    bool apply_buffer_limit(double size) {
        const double typical = background_.same.mean_by_bytes();
        const double top = limit_.highest_for(size);
        if (backlog_ <= top) {
            return false;
        }
        const double excess = backlog_ / draw_.age_ns / background_.link;
        // The queue moves by whole trains, and so is full for less of the time than single packets would keep
        // it.
        const double train = background_.train_bytes();
        const double chances = (limit_.counts_bytes() ? size : typical) / train;
        if (random_.uniform() >= std::pow(1 + excess, -chances)) {
            backlog_ = top + typical * random_.uniform();
            return true;
        }
        // Below the limit the level falls off exponentially, the faster the greater the excess.
        const double depth = train / (2 * std::log1p(excess));
        backlog_ = top + depth * std::log1p(random_.uniform() * std::expm1(-top / depth));
        share_ = std::min(share_, backlog_);
        return false;
    }

    /// The foreground's share when the busy period began, and all that it has sent since: none of it has
    /// drained.
    [[nodiscard]] double foreground_part(double now_ns, double age_ns) const {
        const double began_ns = now_ns - age_ns;
        std::size_t before = history_.size() - 1;
        if (history_[before].at_ns > began_ns) {
            if (history_.front().at_ns > began_ns) {
                return history_.back().bytes_so_far - history_.front().bytes_so_far +
                       background_.foreground_rate * (history_.front().at_ns - began_ns);
            }
            std::size_t stride = 1;
            for (; history_[before].at_ns > began_ns; stride *= 2) {
                before -= std::min(stride, before);
            }
            for (stride /= 2; stride > 0; stride /= 2) {
                before += before + stride < history_.size() && history_[before + stride].at_ns <= began_ns
                              ? stride
                              : 0;
            }
        }
        const Admitted& admitted = history_[before];
        const double drained = (background_.link - background_.ahead_rate()) * (began_ns - admitted.at_ns);
        // The run starts with the foreground silent, but as if it had been sending at its mean rate.
        return std::max(0.0, admitted.share - drained) + history_.back().bytes_so_far -
               admitted.bytes_so_far + background_.foreground_rate * std::max(0.0, -began_ns);
    }

    void fill(double now_ns) {
        const double goes_on = background_.train_goes_on;
        const auto gap_between_trains = [&] { return gap_of(background_.same) / (1 - goes_on); };
        double next_same_ns = now_ns_ + gap_between_trains();
        const bool overtaken = background_.higher.bytes_per_ns() > 0;
        while (true) {
            const bool is_higher = overtaken && next_higher_ns_ < next_same_ns;
            double& next_ns = is_higher ? next_higher_ns_ : next_same_ns;
            if (next_ns >= now_ns) {
                break;
            }
            drain_until(next_ns);
            begin_behind_lower_class();
            const PacketSizes& traffic = is_higher ? background_.higher : background_.same;
            const double size = traffic.draw(random_);
            backlog_ += backlog_ <= limit_.highest_for(size) ? size : 0;
            if (is_higher) {
                next_ns += gap_of(traffic);
            } else if (random_.uniform() >= goes_on) {
                next_ns += gap_between_trains();
            }
            ++events_;
        }
        drain_until(now_ns);
    }

    void drain_until(double now_ns) {
        backlog_ = std::max(0.0, backlog_ - background_.link * (now_ns - now_ns_));
        share_ = std::min(share_, backlog_);
        now_ns_ = now_ns;
    }

    void begin_behind_lower_class() {
        const double lower_rate = background_.lower.bytes_per_ns();
        if (lower_rate > 0 && backlog_ == 0 &&
            random_.uniform() * (background_.link - background_.ahead_rate() - background_.foreground_rate) <
                lower_rate) {
            backlog_ = background_.lower.draw_rest(random_);
        }
    }

    void let_overtake() {
        while (background_.higher.bytes_per_ns() > 0 &&
               (next_higher_ns_ - now_ns_) * background_.link < backlog_) {
            backlog_ += background_.higher.draw(random_);
            next_higher_ns_ += gap_of(background_.higher);
            ++events_;
        }
    }

    double gap_of(const PacketSizes& traffic) { return draw_exponential(random_) / traffic.packets_per_ns(); }

    void remember(double now_ns, double size) {
        const double oldest_ns =
            background_.model.ages.empty() ? 0 : 2 * background_.model.ages.back().age_ns;
        if (history_.full()) [[unlikely]] {
            while (history_.size() > 1 &&
                   (history_[1].at_ns < now_ns - oldest_ns || history_.size() >= longest_history)) {
                history_.pop_front();
            }
        }
        history_.push_back({now_ns, share_, history_.back().bytes_so_far + size});
    }

    const HybridBackground& background_;
    Random random_;
    BufferLimit limit_;
    BacklogDraws::Draw draw_;
    double drawn_at_ns_ = long_ago_ns;

    double now_ns_ = long_ago_ns;
    double backlog_ = 0;  ///< All work that a foreground packet would wait for, in bytes.
    double share_ = 0;    ///< The foreground's part of it, which drains only while there is no other.
    /// Virtual packets of higher priority are added early, as they overtake, so this may be far ahead.
    double next_higher_ns_ = 0;
    Ring<Admitted> history_;
};

}  // namespace

std::unique_ptr<ModelLink> HybridBackground::start(std::uint32_t /*replication*/, Random random) const {
    return std::make_unique<HybridLink>(*this, random);
}

}  // namespace tracequeue
