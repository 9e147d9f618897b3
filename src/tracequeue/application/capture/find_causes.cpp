#include "tracequeue/application/capture/find_causes.hpp"

#include <cmath>
#include <map>

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

/// A program that takes longer than this to follow an answer up has waited for something else.
constexpr Time longest_follow_up = 100ms;
/// A request that comes this soon after something on its own connection follows that.
constexpr Time prompt_reply = 5ms;

struct AnswerEnd {
    Time arrival;
    RecordedConnection* connection;
    std::uint64_t end;
    std::uint32_t cause = 0;
};

/// A request, or with no message the opening of its connection.
struct Request {
    Time at;
    RecordedConnection* connection;
    Message* message;
    AnswerEnd* follows = nullptr;
};

struct HostEvents {
    std::vector<AnswerEnd> answers;
    std::vector<Request> requests;

    void add(RecordedConnection& connection) {
        const std::vector<Message>& sent = connection.script.from[server];
        std::uint64_t end = 0;
        for (std::size_t i = 0; i < sent.size(); ++i) {
            end += sent[i].bytes;
            if (i + 1 == sent.size() || (connection.is_short(server, sent[i]) &&
                                         sent[i + 1].seen_at - sent[i].seen_at > shortest_pause)) {
                answers.push_back({connection.arrival_of(server, sent[i]), &connection, end});
            }
        }
        if (connection.setup.has_handshake) {
            requests.push_back({connection.start, &connection, nullptr});
        }
        const Message* last = nullptr;
        for (Message& message : connection.script.from[client]) {
            if (message.pause > prompt_reply && (last == nullptr || connection.is_short(client, *last))) {
                requests.push_back({connection.start + message.seen_at, &connection, &message});
            }
            last = &message;
        }
    }

    void match() {
        std::ranges::stable_sort(answers, {}, &AnswerEnd::arrival);
        for (Request& request : requests) {
            const auto after = std::ranges::lower_bound(answers, request.at, {}, &AnswerEnd::arrival);
            if (after == answers.begin()) {
                continue;
            }
            AnswerEnd& answer = *std::prev(after);
            const Time own_pause = request.message != nullptr ? request.message->pause : never;
            if (answer.connection != request.connection &&
                request.at - answer.arrival < std::min(longest_follow_up, own_pause)) {
                request.follows = &answer;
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
                    return one.follows != nullptr && one.at - one.follows->arrival < soon;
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

}  // namespace

std::vector<CapturedCause> find_causes(std::vector<RecordedConnection>& connections, const Sides& sides) {
    std::map<std::uint32_t, HostEvents> by_host;
    for (RecordedConnection& connection : connections) {
        by_host[sides.hosts[connection.conversation][connection.setup.from[client].tag.sender]].add(
            connection);
    }
    std::vector<CapturedCause> causes;
    for (auto& [host, events] : by_host) {
        events.match();
        std::vector<Request>& requests = events.requests;
        if (std::ranges::none_of(requests, [](const Request& one) { return one.follows != nullptr; }) ||
            !events.follows_answers()) {
            continue;
        }
        std::erase_if(requests, [](const Request& one) { return one.follows == nullptr; });
        for (const Request& request : requests) {
            AnswerEnd& answer = *request.follows;
            if (answer.cause == 0) {
                causes.push_back(
                    {answer.arrival - answer.connection->setup.from[server].travel, answer.arrival});
                answer.cause = static_cast<std::uint32_t>(causes.size());
            }
            (request.message != nullptr ? request.message->cause : request.connection->cause) = answer.cause;
            (request.message != nullptr ? request.message->pause : request.connection->pause) =
                request.at - answer.arrival;
        }
        for (const AnswerEnd& answer : events.answers) {
            if (answer.cause > 0) {
                answer.connection->script.signals.push_back({answer.end, answer.cause});
            }
        }
    }
    return causes;
}

}  // namespace tracequeue
