#include "tracequeue/application/capture/find_pages.hpp"

namespace tracequeue {
namespace {

struct PagePart {
    Time began;
    Time ended;
    std::uint32_t connection;
    std::uint32_t transfer;
    std::uint32_t page = 0;
    bool is_caused = false;
};

void add_page_parts(std::uint32_t index, const RecordedConnection& connection, std::vector<PagePart>& parts) {
    // Nobody waits this long for a page. It is a download or a stream beside it.
    constexpr Time longest_part = std::chrono::seconds{10};
    const std::vector<Message>& requests = connection.script.from[client];
    for (std::uint32_t i = 0; i < connection.script.transfers.size(); ++i) {
        const Transfer& transfer = connection.script.transfers[i];
        const auto first = std::ranges::lower_bound(requests, transfer.seen_at, {}, &Message::seen_at);
        const auto last =
            std::ranges::upper_bound(requests, transfer.seen_at + transfer.captured, {}, &Message::seen_at);
        const bool is_caused =
            (transfer.seen_at == Time::zero() && connection.cause > 0) ||
            std::any_of(first, last, [](const Message& request) { return request.cause > 0; });
        // What was not asked for, or was held back by the server, keeps no page waiting.
        if (first != last && transfer.captured < longest_part && transfer.idle < connection.setup.rtt()) {
            const Time began = connection.start + transfer.seen_at;
            parts.push_back({began, began + transfer.idle + transfer.captured, index, i, 0, is_caused});
        }
    }
}

}  // namespace

void find_pages(RecordedConnections& connections, std::span<const std::uint32_t> own,
                std::vector<Page>& pages) {
    constexpr Time silence = std::chrono::milliseconds{500};
    std::vector<PagePart> parts;
    parts.reserve(own.size());
    connections.for_each(
        own, [&](std::uint32_t index, const RecordedConnection& one) { add_page_parts(index, one, parts); });
    std::ranges::sort(
        parts, {}, [](const PagePart& part) { return std::tie(part.began, part.connection, part.transfer); });
    for (auto first = parts.begin(), last = first; first != parts.end(); first = last) {
        Time ended = first->ended;
        for (++last; last != parts.end() && last->began < ended + silence; ++last) {
            ended = std::max(ended, last->ended);
        }
        if (last - first > 1 && std::any_of(first, last, std::mem_fn(&PagePart::is_caused))) {
            pages.push_back({static_cast<std::uint32_t>(last - first), ended - first->began});
            std::for_each(first, last,
                          [&](PagePart& part) { part.page = static_cast<std::uint32_t>(pages.size()); });
        }
    }
    std::erase_if(parts, [](const PagePart& part) { return part.page == 0; });
    std::ranges::sort(parts, {}, &PagePart::connection);
    RecordedConnection connection;
    for (auto part = parts.begin(); part != parts.end();) {
        const std::uint32_t index = part->connection;
        connections.read(index, connection);
        for (; part != parts.end() && part->connection == index; ++part) {
            connection.script.transfers[part->transfer].page = part->page;
        }
        connections.replace(index, connection);
    }
}

}  // namespace tracequeue
