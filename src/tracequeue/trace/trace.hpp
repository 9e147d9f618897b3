#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/json.hpp"
#include "tracequeue/core/time.hpp"
#include "tracequeue/trace/io/packet_file.hpp"
#include "tracequeue/trace/resolution.hpp"

namespace tracequeue {

struct PacketTotals {
    std::size_t packets = 0;
    std::uint64_t bytes = 0;
    std::uint32_t largest = 0;
};

/// Packets in order of time, the first at time zero unless it is a part of another. It takes 12 bytes a
/// packet, or 16 with conversations, in memory or, for a long trace from a file, in a mapped temporary file.
class Trace {
public:
    [[nodiscard]] const std::string& name() const { return name_; }
    [[nodiscard]] std::span<const Time> times() const { return stored().times; }
    [[nodiscard]] std::span<const std::uint32_t> sizes() const { return stored().sizes; }
    /// These two are empty unless `keeps_conversations` was asked of a capture, or a text of two directions.
    [[nodiscard]] std::span<const ConversationTag> tags() const { return stored().tags; }
    [[nodiscard]] const Conversations& conversations() const { return *conversations_; }

    [[nodiscard]] std::size_t packets() const { return packets_.times.size() + deferred_packets_; }
    [[nodiscard]] std::uint64_t bytes() const { return packets_.bytes; }
    [[nodiscard]] std::uint32_t largest_packet() const { return packets_.largest; }
    [[nodiscard]] double mean_packet() const {
        return static_cast<double>(bytes()) / static_cast<double>(packets());
    }

    /// The first packet's time as the file gave it.
    [[nodiscard]] Time origin() const { return packets_.origin; }

    /// How long after the start of the file, or of its selected part, the first packet comes. Flows that
    /// filters take from one capture keep their timing if each is delayed by this.
    [[nodiscard]] Time lead() const { return lead_; }

    /// From the first packet to the last.
    [[nodiscard]] Time span() const { return span_; }

    /// The time after which a wrapped trace repeats: the span and one mean gap, or all of a series' bins.
    [[nodiscard]] Time period() const;

    /// The mean rate over the period.
    [[nodiscard]] double bytes_per_ns() const { return static_cast<double>(bytes()) / to_ns(period()); }

    /// Throws an InputError if all packets share one instant, which leaves no rate and no period.
    void require_a_period() const;

    [[nodiscard]] bool is_capture() const { return is_capture_; }

    /// Of the file's times. Packets that shared one have been spread.
    [[nodiscard]] const Resolution& resolution() const { return resolution_; }

    [[nodiscard]] const Warnings& warnings() const { return warnings_; }

    /// One line on how its file was read: the layout, the columns, the units and what was left out.
    [[nodiscard]] const std::string& read_as() const { return read_as_; }

    /// Other packets of the same conversations, on its clock and with its period. They must be in order.
    /// `make` is called only once somebody looks at them.
    [[nodiscard]] Trace with_packets(PacketTotals totals, std::function<StoredPackets()> make) const;

    /// Gives back the addresses that a long trace is mapped to, until somebody looks at its packets.
    void unmap();

    /// Adds to `read_as`.
    void note(const std::string& words);

    /// Frees the memory of the packets that have been looked at, if they are mapped. All stay readable.
    void release_pages() const { stored().release_pages(); }

    /// Of every packet's time and size. Checkpoints hold it, so it must stay as it is.
    [[nodiscard]] std::uint64_t hash() const;

    /// Its name and totals, for a result.
    [[nodiscard]] Json describe() const;

private:
    friend class TraceBuilder;
    struct Deferred;

    Trace() = default;
    void defer(PacketTotals totals, std::function<StoredPackets()> make);
    [[nodiscard]] const StoredPackets& stored() const { return deferred_ ? made() : packets_; }
    [[nodiscard]] const StoredPackets& made() const;

    std::string name_;
    StoredPackets packets_;  ///< Only their totals, if they are deferred.
    std::shared_ptr<Deferred> deferred_;
    std::size_t deferred_packets_ = 0;
    std::shared_ptr<const Conversations> conversations_ = std::make_shared<Conversations>();
    Time span_{};
    std::optional<Time> period_;
    Time lead_{};
    Resolution resolution_;
    std::uint64_t out_of_order_ = 0;  ///< Times in the file that were earlier than the one before.
    std::uint64_t left_out_ = 0;
    std::uint64_t duplicates_ = 0;
    bool is_capture_ = false;
    Json reading_ = Json::object();
    std::string read_as_;
    Warnings warnings_;
};

/// A pass over a trace's packets tells this how far it has come, and then needs memory only for those near
/// by.
class PageReleaser {
public:
    static constexpr std::size_t stride = std::size_t{1} << 18U;

    explicit PageReleaser(const Trace& trace) : trace_(trace) {}

    /// Counts so many more packets as read.
    void pass(std::size_t packets = 1) {
        if ((passed_ += packets) >= stride) [[unlikely]] {
            trace_.release_pages();
            passed_ = 0;
        }
    }

private:
    const Trace& trace_;
    std::size_t passed_ = 0;
};

}  // namespace tracequeue
