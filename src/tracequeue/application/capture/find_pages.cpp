#include "tracequeue/application/capture/find_pages.hpp"

#include <map>

namespace tracequeue {
namespace {

struct PagePart {
    Time began;
    Time ended;
    Transfer* transfer;
    bool is_caused;
};

void add_page_parts(RecordedConnection& connection, std::vector<PagePart>& parts) {
    // Nobody waits this long for a page. It is a download or a stream beside it.
    constexpr Time longest_part = std::chrono::seconds{10};
    const std::vector<Message>& requests = connection.script.from[client];
    for (Transfer& transfer : connection.script.transfers) {
        const auto first = std::ranges::lower_bound(requests, transfer.seen_at, {}, &Message::seen_at);
        const auto last =
            std::ranges::upper_bound(requests, transfer.seen_at + transfer.captured, {}, &Message::seen_at);
        const bool is_caused =
            (transfer.seen_at == Time::zero() && connection.cause > 0) ||
            std::any_of(first, last, [](const Message& request) { return request.cause > 0; });
        // What was not asked for, or was held back by the server, keeps no page waiting.
        if (first != last && transfer.captured < longest_part && transfer.idle < connection.setup.rtt()) {
            const Time began = connection.start + transfer.seen_at;
            parts.push_back({began, began + transfer.idle + transfer.captured, &transfer, is_caused});
        }
    }
}

}  // namespace

std::vector<Page> find_pages(std::vector<RecordedConnection>& connections, const Sides& sides) {
    constexpr Time silence = std::chrono::milliseconds{500};
    std::map<std::uint32_t, std::vector<PagePart>> by_host;
    for (RecordedConnection& connection : connections) {
        add_page_parts(
            connection,
            by_host[sides.hosts[connection.conversation][connection.setup.from[client].tag.sender]]);
    }
    std::vector<Page> pages;
    for (auto& [host, parts] : by_host) {
        std::ranges::stable_sort(parts, {}, &PagePart::began);
        for (auto first = parts.begin(), last = first; first != parts.end(); first = last) {
            Time ended = first->ended;
            for (; last != parts.end() && last->began < ended + silence; ++last) {
                ended = std::max(ended, last->ended);
            }
            if (last - first > 1 && std::any_of(first, last, std::mem_fn(&PagePart::is_caused))) {
                pages.push_back({static_cast<std::uint32_t>(last - first), ended - first->began});
                std::for_each(first, last, [&](const PagePart& part) {
                    part.transfer->page = static_cast<std::uint32_t>(pages.size());
                });
            }
        }
    }
    return pages;
}

}  // namespace tracequeue
