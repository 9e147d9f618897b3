#include "tracequeue/application/capture/find_causes.hpp"

#include <cmath>

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// A program that takes longer than this to follow an answer up has waited for something else.
constexpr Time longest_follow_up = 100ms;
/// A request that comes this soon after something on its own connection follows that.
constexpr Time prompt_reply = 5ms;

constexpr std::uint32_t no_index = UINT32_MAX;

struct AnswerEnd {
    Time arrival;
    std::uint32_t connection;
    std::uint32_t message;
};

struct Request {
    Time at;
    std::uint32_t connection;
    std::uint32_t message;  ///< None for the opening of its connection.
    std::chrono::duration<std::uint32_t, std::nano> longest_wait;
    std::uint32_t follows = no_index;  ///< An answer.
};

struct HostEvents {
    std::vector<AnswerEnd> answers;
    std::vector<Request> requests;

    void add(std::uint32_t index, const RecordedConnection& connection) {
        const std::vector<Message>& sent = connection.script.from[server];
        for (std::uint32_t i = 0; i < sent.size(); ++i) {
            if (i + 1 == sent.size() || (connection.is_short(server, sent[i]) &&
                                         sent[i + 1].seen_at - sent[i].seen_at > shortest_pause)) {
                answers.push_back({connection.arrival_of(server, sent[i]), index, i});
            }
        }
        if (connection.setup.has_handshake) {
            requests.push_back({connection.start, index, no_index, longest_follow_up});
        }
        const std::vector<Message>& asked = connection.script.from[client];
        for (std::uint32_t i = 0; i < asked.size(); ++i) {
            if (asked[i].pause > prompt_reply && (i == 0 || connection.is_short(client, asked[i - 1]))) {
                requests.push_back({connection.start + asked[i].seen_at, index, i,
                                    std::min(longest_follow_up, asked[i].pause)});
            }
        }
    }

    void match() {
        std::ranges::stable_sort(answers, {}, &AnswerEnd::arrival);
        for (Request& request : requests) {
            const auto after = std::ranges::lower_bound(answers, request.at, {}, &AnswerEnd::arrival);
            if (after != answers.begin() && after[-1].connection != request.connection &&
                request.at - after[-1].arrival < request.longest_wait) {
                request.follows = static_cast<std::uint32_t>(after - 1 - answers.begin());
            }
        }
    }

    /// Whether more requests come soon after an answer than the share of the time that lies so soon after
    /// one.
    [[nodiscard]] bool follows_answers() const {
        constexpr double too_few_to_tell = 8;
        const double unlikely = std::log(1e3);
        const Time last = std::ranges::max(requests, {}, &Request::at).at;
        const Time first = answers.front().arrival;
        const auto count = static_cast<double>(
            std::ranges::count_if(requests, [&](const Request& request) { return request.at > first; }));
        for (const Time soon : {Time{1ms}, Time{3ms}, Time{10ms}, Time{30ms}, longest_follow_up}) {
            const auto followers =
                static_cast<double>(std::ranges::count_if(requests, [&](const Request& one) {
                    return one.follows != no_index && one.at - answers[one.follows].arrival < soon;
                }));
            Time covered{};
            for (std::size_t i = 0; i < answers.size() && answers[i].arrival < last; ++i) {
                covered +=
                    std::min(soon, (i + 1 < answers.size() ? std::min(answers[i + 1].arrival, last) : last) -
                                       answers[i].arrival);
            }
            const double share = followers / count;
            const double chance = to_ns(covered) / to_ns(last - first);
            // Chernoff's bound on so many by chance.
            const double surprise =
                followers * std::log(share / chance) +
                (share < 1 ? (count - followers) * std::log((1 - share) / (1 - chance)) : 0);
            if (count < too_few_to_tell ? share > 0.5 : share > chance && surprise > unlikely) {
                return true;
            }
        }
        return false;
    }
};

/// Writes a host's causes into its connections.
class CauseWriter {
public:
    CauseWriter(const HostEvents& events, Causes& causes)
        : events_(events),
          causes_(causes),
          cause_of_(events.answers.size()),
          request_(events.requests.begin()) {
        for (const Request& request : events.requests) {
            if (std::uint32_t& cause = cause_of_[request.follows]; cause == 0) {
                causes.all.push_back({{}, events.answers[request.follows].arrival});
                cause = static_cast<std::uint32_t>(causes.all.size());
                followed_.push_back(request.follows);
            }
        }
        // The next is the last.
        std::ranges::sort(followed_, std::greater{}, [&](std::uint32_t answer) {
            return std::pair(events.answers[answer].connection, answer);
        });
    }

    /// Connections must come in order.
    [[nodiscard]] bool changes(std::uint32_t index) const { return has_request(index) || has_answer(index); }

    void write(std::uint32_t index, RecordedConnection& connection) {
        Script& script = connection.script;
        for (; has_request(index); ++request_) {
            const std::uint32_t cause = cause_of_[request_->follows];
            const Time pause = request_->at - events_.answers[request_->follows].arrival;
            if (request_->message == no_index) {
                connection.cause = cause;
                causes_.waiting.push_back(
                    {cause, index, pause, static_cast<std::uint32_t>(script.transfers.size())});
            } else {
                script.from[client][request_->message].cause = cause;
                script.from[client][request_->message].pause = pause;
            }
        }
        std::uint64_t end = 0;
        for (std::uint32_t message = 0; has_answer(index); followed_.pop_back()) {
            const AnswerEnd& answer = events_.answers[followed_.back()];
            for (; message <= answer.message; ++message) {
                end += script.from[server][message].bytes;
            }
            const std::uint32_t cause = cause_of_[followed_.back()];
            causes_.all[cause - 1].seen_at = answer.arrival - connection.setup.from[server].travel;
            script.signals.push_back({end, cause});
        }
    }

private:
    [[nodiscard]] bool has_request(std::uint32_t index) const {
        return request_ != events_.requests.end() && request_->connection == index;
    }
    [[nodiscard]] bool has_answer(std::uint32_t index) const {
        return !followed_.empty() && events_.answers[followed_.back()].connection == index;
    }

    const HostEvents& events_;
    Causes& causes_;
    std::vector<std::uint32_t> cause_of_;  ///< By answer.
    std::vector<std::uint32_t> followed_;  ///< The answers that are causes, and are still to be written.
    std::vector<Request>::const_iterator request_;
};

}  // namespace

bool find_causes(RecordedConnections& connections, std::span<const std::uint32_t> own, Causes& causes) {
    HostEvents events;
    events.answers.reserve(own.size());
    events.requests.reserve(own.size());
    connections.for_each(own,
                         [&](std::uint32_t index, const RecordedConnection& one) { events.add(index, one); });
    events.match();
    const auto follows_nothing = [](const Request& one) { return one.follows == no_index; };
    if (std::ranges::all_of(events.requests, follows_nothing) || !events.follows_answers()) {
        return false;
    }
    std::erase_if(events.requests, follows_nothing);
    const auto earlier = std::ssize(causes.waiting);
    CauseWriter writer(events, causes);
    RecordedConnection connection;
    for (const std::uint32_t index : own) {
        if (writer.changes(index)) {
            connections.read(index, connection);
            writer.write(index, connection);
            connections.replace(index, connection);
        }
    }
    std::ranges::sort(causes.waiting.begin() + earlier, causes.waiting.end(), {}, &WaitingConnection::cause);
    return true;
}

}  // namespace tracequeue
