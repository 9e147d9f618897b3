#include <algorithm>

#include "tracequeue/queue/scheduler/scheduler.hpp"
#include "tracequeue/queue/token_bucket.hpp"

namespace tracequeue {
namespace {

class OneQueue final : public Scheduler {
public:
    void added(std::uint32_t /*queue*/, std::uint32_t /*size*/, Time /*now*/) override {}
    std::uint32_t pick() override { return 0; }
    void taken(std::uint32_t /*queue*/, std::uint32_t /*size*/, bool /*sent*/, bool /*emptied*/) override {}
};

/// Linux's TBF: the next packet goes once the bucket holds its size, and takes that many tokens.
class LinkShaper final : public Scheduler {
public:
    LinkShaper(std::unique_ptr<Scheduler> inner, const Bucket& bucket, std::uint32_t overhead)
        : inner_(std::move(inner)), bucket_(bucket), overhead_(overhead) {}

    void opened(std::uint32_t queue, std::uint32_t traffic_class) override {
        inner_->opened(queue, traffic_class);
    }
    void added(std::uint32_t queue, std::uint32_t size, Time now) override {
        inner_->added(queue, size, now);
    }

    Time ready_at(Time now, const Queues& queues) override {
        awaits_tokens_ = false;
        if (const Time ready = inner_->ready_at(now, queues); ready > now) {
            return ready;
        }
        next_ = inner_->pick();
        const std::uint32_t size = queues[next_].packets.front().packet.size + overhead_;
        bucket_.fill_until(now);
        awaits_tokens_ = !bucket_.releases(size);
        return awaits_tokens_ ? bucket_.releases_at(size) : now;
    }

    std::uint32_t pick() override { return next_; }

    void taken(std::uint32_t queue, std::uint32_t size, bool sent, bool emptied) override {
        bucket_.take(sent ? size : 0);
        inner_->taken(queue, size, sent, emptied);
    }

    bool lets_pass(std::uint32_t queue, std::uint32_t size, Time now) override {
        bucket_.fill_until(now);
        return !awaits_tokens_ && bucket_.releases(size) && inner_->lets_pass(queue, size, now);
    }

    void passed(std::uint32_t queue, std::uint32_t size, Time now) override {
        bucket_.take(size);
        inner_->passed(queue, size, now);
    }

private:
    std::unique_ptr<Scheduler> inner_;
    TokenBucket bucket_;
    std::uint32_t overhead_;
    std::uint32_t next_ = 0;
    bool awaits_tokens_ =
        false;  ///< Whether a packet has been chosen, which a smaller one must not overtake.
};

/// A class's packets are released to the scheduler behind as far as its tokens cover them. They take the
/// tokens only when they are sent, so a class that had to wait for the link sends no larger burst afterwards.
class ClassShapers final : public Scheduler {
public:
    ClassShapers(std::unique_ptr<Scheduler> inner, const std::vector<std::optional<Bucket>>& buckets)
        : inner_(std::move(inner)) {
        for (const std::optional<Bucket>& bucket : buckets) {
            classes_.push_back({std::optional<TokenBucket>(bucket)});
        }
    }

    void added(std::uint32_t queue, std::uint32_t size, Time now) override {
        release_all(now);
        if (classes_[queue].held.empty()) {
            holding_.push_back(queue);
        }
        classes_[queue].held.push_back(size);
        release_all(now);
    }

    Time ready_at(Time now, const Queues& queues) override {
        release_all(now);
        Time ready = released_ > 0 ? inner_->ready_at(now, queues) : never;
        for (const std::uint32_t queue : holding_) {
            if (const Shaped& one = classes_[queue]; ready > now && one.bucket && one.released.packets == 0) {
                ready = std::min(ready, one.bucket->releases_at(one.held.front()));
            }
        }
        return ready;
    }

    std::uint32_t pick() override { return inner_->pick(); }

    void taken(std::uint32_t queue, std::uint32_t size, bool sent, bool /*emptied*/) override {
        Shaped& one = classes_[queue];
        if (one.bucket && sent) {
            one.bucket->fill_until(now_);
            one.bucket->take(size);
        }
        one.released.remove(size);
        --released_;
        inner_->taken(queue, size, sent, one.released.packets == 0);
    }

    bool lets_pass(std::uint32_t queue, std::uint32_t size, Time now) override {
        Shaped& one = classes_[queue];
        return one.held.empty() && one.released.packets == 0 && one.covers(size, now) &&
               inner_->lets_pass(queue, size, now);
    }

    void passed(std::uint32_t queue, std::uint32_t size, Time now) override {
        if (std::optional<TokenBucket>& bucket = classes_[queue].bucket) {
            bucket->take(size);
        }
        inner_->passed(queue, size, now);
    }

private:
    struct Shaped {
        std::optional<TokenBucket> bucket;
        Ring<std::uint32_t> held{};
        Occupancy released{};

        /// Whether the tokens are enough for one more packet.
        bool covers(std::uint32_t size, Time now) {
            if (!bucket) {
                return true;
            }
            bucket->fill_until(now);
            return released.packets == 0 ? bucket->releases(size) : bucket->holds(released.bytes + size);
        }
    };

    void release_all(Time now) {
        now_ = now;
        std::erase_if(holding_, [&](std::uint32_t queue) {
            Shaped& one = classes_[queue];
            for (; !one.held.empty() && one.covers(one.held.front(), now); one.held.pop_front()) {
                one.released.add(one.held.front());
                ++released_;
                inner_->added(queue, one.held.front(), now);
            }
            return one.held.empty();
        });
    }

    std::unique_ptr<Scheduler> inner_;
    std::vector<Shaped> classes_;
    std::vector<std::uint32_t> holding_;  ///< The classes with packets that are not yet released.
    std::uint64_t released_ = 0;
    Time now_{};
};

}  // namespace

std::unique_ptr<Scheduler> with_link_shaper(std::unique_ptr<Scheduler> inner, const Bucket& bucket,
                                            std::uint32_t overhead) {
    return std::make_unique<LinkShaper>(inner ? std::move(inner) : std::make_unique<OneQueue>(), bucket,
                                        overhead);
}

std::unique_ptr<Scheduler> with_class_shapers(std::unique_ptr<Scheduler> inner, const Hop& hop) {
    return std::make_unique<ClassShapers>(std::move(inner), hop.shaper.by_class);
}

}  // namespace tracequeue
