#include "tracequeue/sweep/spread.hpp"

#include <algorithm>
#include <atomic>
#include <future>
#include <mutex>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/parallel.hpp"

namespace tracequeue {
namespace {

using Channel = Cluster::Channel;

/// Hands out the points and takes the results. The root keeps the queue, and the others write to it.
class PointQueue {
public:
    virtual ~PointQueue() = default;
    virtual std::optional<std::size_t> take() = 0;
    virtual void advance(double share_of_a_point) = 0;
    virtual void finish(std::size_t point, const Json& result) = 0;
};

class RootPointQueue final : public PointQueue {
public:
    RootPointQueue(const std::vector<std::size_t>& wanted, const Progress& progress, const PointDone& done)
        : wanted_(wanted), progress_(progress), done_(done) {}

    std::optional<std::size_t> take() override {
        const std::size_t next = next_++;
        return next < wanted_.size() ? std::optional(wanted_[next]) : std::nullopt;
    }

    void advance(double share_of_a_point) override {
        if (progress_) {
            progress_(wanted_.size() > 1 ? "sweep" : "run",
                      share_of_a_point / static_cast<double>(wanted_.size()));
        }
    }

    void finish(std::size_t point, const Json& result) override {
        const std::scoped_lock lock(mutex_);
        done_(point, result);
    }

    /// Answers the other processes until each has said goodbye.
    void serve(Cluster& cluster, const std::atomic<bool>& failed) {
        for (std::size_t working = cluster.size() - 1; working > 0;) {
            const auto message =
                cluster.receive_unless([&] { return failed || interrupt_requested(); }, Channel::to_root);
            if (!message) {
                return;
            }
            const Json request = Json::parse(message->text, "a message between ranks");
            const std::string verb = request["verb"].text();
            if (verb == "take") {
                cluster.send(static_cast<std::size_t>(message->from), Channel::from_root,
                             Json(take()).compact());
            } else if (verb == "advance") {
                advance(request["share"].number());
            } else if (verb == "finish") {
                finish(request["point"].count(), request["result"]);
            } else {
                --working;
            }
        }
    }

private:
    const std::vector<std::size_t>& wanted_;
    const Progress& progress_;
    const PointDone& done_;
    std::atomic<std::size_t> next_{0};
    std::mutex mutex_;
};

class RemotePointQueue final : public PointQueue {
public:
    explicit RemotePointQueue(Cluster& cluster) : cluster_(cluster) {}

    std::optional<std::size_t> take() override {
        tell(Json::object({{"verb", "take"}}));
        const Json point = Json::parse(cluster_.receive(0, Channel::from_root), "a message between ranks");
        return point.is_null() ? std::nullopt : std::optional(point.count());
    }

    void advance(double share_of_a_point) override {
        constexpr double worth_a_message = 0.05;
        if ((untold_ += share_of_a_point) >= worth_a_message) {
            tell(Json::object({{"verb", "advance"}, {"share", untold_.exchange(0)}}));
        }
    }

    void finish(std::size_t point, const Json& result) override {
        tell(Json::object({{"verb", "finish"}, {"point", point}, {"result", result}}));
    }

    void say_goodbye() { tell(Json::object({{"verb", "goodbye"}})); }

private:
    void tell(const Json& request) { cluster_.send(0, Channel::to_root, request.compact()); }

    Cluster& cluster_;
    std::atomic<double> untold_{0};
};

Json answer_point(const Scenario& scenario, const Question& question, PointQueue& queue,
                  ReplicationTeam* team = nullptr) {
    const double part = team != nullptr ? 1 / static_cast<double>(team->members()) : 1;
    // An answer may run several tasks, each to 100%, so its reports count only up to a limit.
    const double limit = 0.95 * part;
    std::atomic<double> reported{0};
    const Progress progress = [&](std::string_view /*task*/, double share) {
        const double before = reported.fetch_add(share);
        queue.advance(std::min(before + share, limit) - std::min(before, limit));
    };
    Json result;
    try {
        result = question.answer(scenario, {progress, team});
    } catch (const InputError& error) {
        result = Json::object({{"refused", error.what()}});
    }
    stop_if_interrupted();
    queue.advance(part - std::min(reported.load(), limit));
    return result;
}

void take_points(const std::vector<Scenario>& points, const Question& question, PointQueue& queue) {
    std::atomic<bool> failed{false};
    const auto take_until_none_is_left = [&] {
        try {
            for (std::optional<std::size_t> point; !failed && (point = queue.take());) {
                queue.finish(*point, answer_point(points.at(*point), question, queue));
            }
        } catch (...) {
            failed = true;
            throw;
        }
    };
    if (question.is_timed) {
        take_until_none_is_left();
    } else {
        on_every_thread(take_until_none_is_left);
    }
}

/// The ranks `leader`, `leader + stride`, ... that share one point. A helper's messages are its
/// replications, each after a '+', and then a '.' with the reason if it gave up.
class RankTeam final : public ReplicationTeam {
public:
    RankTeam(Cluster& cluster, std::size_t stride, const Scenario& scenario)
        : ReplicationTeam(cluster.rank() / stride,
                          std::min<std::size_t>(scenario.replications,
                                                (cluster.size() - 1 - cluster.rank() % stride) / stride + 1)),
          cluster_(cluster),
          stride_(stride),
          has_ended_(members()) {}

    void send_to_leader(const std::string& replication) override { tell_leader("+" + replication); }

    std::string receive_from(std::size_t helper) override {
        const std::string text = has_ended_[helper] ? "." : next_from(helper);
        if (text.starts_with('.')) {
            throw InputError(text.size() > 1 ? text.substr(1) : "a rank ended before its replications did");
        }
        return text.substr(1);
    }

    /// Leaves no message on its way, whichever member stopped first.
    void disband(const Json& refusal) {
        if (member() > 0) {
            tell_leader(refusal.is_text() ? "." + refusal.text() : ".");
            return;
        }
        for (std::size_t helper = 1; helper < members(); ++helper) {
            while (!has_ended_[helper]) {
                next_from(helper);
            }
        }
    }

private:
    void tell_leader(const std::string& text) {
        cluster_.send(cluster_.rank() % stride_, Channel::replications, text);
    }

    std::string next_from(std::size_t helper) {
        std::string text = cluster_.receive(cluster_.rank() + helper * stride_, Channel::replications);
        has_ended_[helper] = text.starts_with('.');
        return text;
    }

    Cluster& cluster_;
    std::size_t stride_;
    std::vector<bool> has_ended_;
};

void share_one_point(Cluster& cluster, const std::vector<Scenario>& points,
                     const std::vector<std::size_t>& wanted, const Question& question, PointQueue& queue) {
    const std::size_t point = wanted[cluster.rank() % wanted.size()];
    RankTeam team(cluster, wanted.size(), points.at(point));
    if (team.member() >= team.members()) {
        return;
    }
    const Json result = answer_point(points[point], question, queue, &team);
    team.disband(result["refused"]);
    if (team.member() == 0) {
        queue.finish(point, result);
    }
}

std::vector<std::size_t> as_the_root_has_it(Cluster& cluster, const std::vector<std::size_t>& list) {
    std::vector<std::size_t> roots;
    for (const Json& item :
         Json::parse(cluster.broadcast(Json(list).compact()), "the list of points").items()) {
        roots.push_back(item.count());
    }
    return roots;
}

}  // namespace

void spread_points(Cluster& cluster, const std::vector<Scenario>& points,
                   const std::vector<std::size_t>& wanted, const Question& question, const Progress& progress,
                   const PointDone& done) {
    const std::vector<std::size_t> agreed = as_the_root_has_it(cluster, wanted);
    const auto work = [&](PointQueue& queue) {
        if (!agreed.empty() && agreed.size() < cluster.size()) {
            share_one_point(cluster, points, agreed, question, queue);
        } else {
            take_points(points, question, queue);
        }
    };
    if (!cluster.is_root()) {
        RemotePointQueue queue(cluster);
        work(queue);
        queue.say_goodbye();
        return;
    }
    RootPointQueue queue(agreed, progress, done);
    std::atomic<bool> failed{false};
    std::future<void> service = std::async(cluster.size() > 1 ? std::launch::async : std::launch::deferred,
                                           [&] { queue.serve(cluster, failed); });
    try {
        work(queue);
    } catch (...) {
        failed = true;
        throw;
    }
    service.get();
    stop_if_interrupted();
}

}  // namespace tracequeue
