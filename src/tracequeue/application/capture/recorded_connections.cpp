#include "tracequeue/application/capture/recorded_connections.hpp"

namespace tracequeue {
namespace {

/// Calls `use` with all that its entry lacks.
auto with_spooled_parts(auto& connection, auto use) {
    auto& script = connection.script;
    return use(connection.setup, script.opens_with_transfer, script.closes, script.from[client],
               script.from[server], script.repeats[client], script.repeats[server], script.transfers,
               script.signals);
}

}  // namespace

RecordedConnections::Entry RecordedConnections::stored(const RecordedConnection& connection) {
    constexpr std::size_t most_unshared_messages = 32;
    const auto& [requests, answers] = connection.script.from;
    return {connection.start,
            connection.length,
            with_spooled_parts(connection, [&](const auto&... parts) { return spool_.add(parts...); }),
            connection.conversation & 0x7fff'ffffU,
            requests.size() + answers.size() > most_unshared_messages,
            connection.cause};
}

void RecordedConnections::sort_by_start() {
    std::ranges::sort(entries_, {},
                      [](const Entry& one) { return std::pair(one.start, std::uint32_t{one.conversation}); });
}

void RecordedConnections::read(std::size_t index, RecordedConnection& connection) const {
    const Entry& entry = entries_[index];
    connection.conversation = entry.conversation;
    connection.start = entry.start;
    connection.length = entry.length;
    connection.cause = entry.cause;
    with_spooled_parts(connection, [&](auto&... parts) { return spool_.read(entry.place, parts...); });
}

std::shared_ptr<const RecordedConnection> RecordedConnections::share(std::size_t index) const {
    if (!entries_[index].is_long) {
        spool_.prefetch(entries_[std::min(index + 2, size() - 1)].place);
        auto own = std::make_shared<RecordedConnection>();
        read(index, *own);
        return own;
    }
    const std::scoped_lock lock(*mutex_);
    std::weak_ptr<const RecordedConnection>& known = shared_[index];
    std::shared_ptr<const RecordedConnection> in_use = known.lock();
    if (!in_use) {
        // In a block of its own, which the weak pointer does not keep.
        auto made = std::make_unique<RecordedConnection>();
        read(index, *made);
        known = in_use = std::move(made);
    }
    return in_use;
}

}  // namespace tracequeue
