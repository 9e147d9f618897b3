#pragma once

#include <map>
#include <mutex>

#include "tracequeue/application/capture/reconstruct.hpp"
#include "tracequeue/core/spool.hpp"

namespace tracequeue {

/// A capture's connections. They lie in a spool, so that only those in use need memory for their scripts.
class RecordedConnections {
public:
    /// What a player needs before it opens one.
    struct Entry {
        Time start;
        Time length;
        std::uint64_t place;
        std::uint32_t conversation : 31;
        bool is_long : 1;
        std::uint32_t cause;
    };

    void reserve(std::size_t count) { entries_.reserve(count); }
    void add(const RecordedConnection& connection) { entries_.push_back(stored(connection)); }
    /// After the last has been added. From then on each goes by its position among the entries.
    void sort_by_start();

    [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }
    [[nodiscard]] std::size_t size() const { return entries_.size(); }
    [[nodiscard]] bool empty() const { return entries_.empty(); }

    /// Calls `visit` with each of some indices, and that connection.
    void for_each(std::span<const std::uint32_t> indices, auto visit) const {
        RecordedConnection connection;
        for (std::size_t i = 0; i < indices.size(); ++i) {
            // They lie far apart.
            if (constexpr std::size_t ahead = 4; i + 2 * ahead < indices.size()) {
                __builtin_prefetch(&entries_[indices[i + 2 * ahead]]);
                spool_.prefetch(entries_[indices[i + ahead]].place);
            }
            read(indices[i], connection);
            visit(indices[i], connection);
        }
    }

    void read(std::size_t index, RecordedConnection& connection) const;
    void replace(std::size_t index, const RecordedConnection& connection) {
        entries_[index] = stored(connection);
    }

    /// All who play a long one at the same time share it.
    [[nodiscard]] std::shared_ptr<const RecordedConnection> share(std::size_t index) const;

private:
    Entry stored(const RecordedConnection& connection);

    std::vector<Entry> entries_;
    RecordSpool spool_;
    std::unique_ptr<std::mutex> mutex_ = std::make_unique<std::mutex>();
    mutable std::map<std::size_t, std::weak_ptr<const RecordedConnection>> shared_;
};

}  // namespace tracequeue
