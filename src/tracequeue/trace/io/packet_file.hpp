#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "tracequeue/core/time.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/conversation.hpp"

namespace tracequeue {

/// Some packets in memory. `tags` is empty if they have no conversations.
struct PacketColumns {
    std::vector<Time> times;
    std::vector<std::uint32_t> sizes;
    std::vector<ConversationTag> tags;

    /// Calls `change` with each column that is in use.
    void for_each(auto change) {
        change(times);
        change(sizes);
        if (!tags.empty()) {
            change(tags);
        }
    }
};

/// Packets in order of time, in memory or mapped from a file.
struct StoredPackets {
    std::span<const Time> times;  ///< Counted from `origin`, which is the first one's.
    std::span<const std::uint32_t> sizes;
    std::span<const ConversationTag> tags;
    std::shared_ptr<const void> owner;
    bool is_mapped = false;
    Time origin{};
    std::uint64_t bytes = 0;
    std::uint32_t largest = 0;
    std::function<StoredPackets()> map_again{};  ///< If they are mapped. It does not keep this mapping alive.

    /// Counts the times from the first and adds up the sizes. Times may wrap; the caller checks their span.
    static StoredPackets of(PacketColumns columns);

    /// Takes mapped pages out of this process's memory. They come back when they are next read.
    void release_pages() const;
};

/// A nameless temporary file for the packets of a trace that is too long for memory. It lies in $TMPDIR, or
/// in /var/tmp, since /tmp is often memory itself. Every failure throws a ValueError.
class PacketFile {
public:
    /// Times will count from `origin`, or else from the first.
    explicit PacketFile(std::optional<Time> origin = {});
    PacketFile(PacketFile&&) noexcept;
    PacketFile& operator=(PacketFile&&) noexcept;
    ~PacketFile();

    /// Takes packets that are in order among themselves, and overwrites `times`.
    void append(std::span<Time> times, std::span<const std::uint32_t> sizes,
                std::span<const ConversationTag> tags);

    [[nodiscard]] std::size_t packets() const { return packets_; }
    [[nodiscard]] std::uint64_t bytes() const { return totals_.bytes; }

    /// Those with times in [from, until), in order. Equal times keep the order in which they came.
    StoredPackets finish(Int128 from, Int128 until) &&;

private:
    class Column;
    class RunReader;

    /// A stretch of the file that is in order.
    struct Run {
        std::size_t first;
        std::size_t count;
        Time earliest;
    };

    [[nodiscard]] PacketFile merged(Int128 from, Int128 until) const;
    static StoredPackets mapped(const std::shared_ptr<const PacketFile>& file);

    std::unique_ptr<Column> times_;
    std::unique_ptr<Column> sizes_;
    std::unique_ptr<Column> tags_;  ///< Null if the packets have none.
    std::vector<Run> runs_;
    std::size_t packets_ = 0;
    Time last_{};
    std::optional<Time> origin_;
    StoredPackets totals_;
};

}  // namespace tracequeue
