#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/json.hpp"
#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// Packets in order of time, the first at time zero. It takes 12 bytes a packet.
class Trace {
public:
    [[nodiscard]] const std::string& name() const { return name_; }
    [[nodiscard]] std::span<const Time> times() const { return times_; }
    [[nodiscard]] std::span<const std::uint32_t> sizes() const { return sizes_; }
    [[nodiscard]] std::size_t packets() const { return times_.size(); }
    [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
    [[nodiscard]] std::uint32_t largest_packet() const { return largest_packet_; }
    [[nodiscard]] double mean_packet() const {
        return static_cast<double>(bytes_) / static_cast<double>(packets());
    }

    /// The first packet's time as the file gave it.
    [[nodiscard]] Time origin() const { return origin_; }

    /// How long after the start of the file, or of its selected part, the first packet comes. Flows that
    /// filters take from one capture keep their timing if each is delayed by this.
    [[nodiscard]] Time lead() const { return lead_; }

    /// From the first packet to the last.
    [[nodiscard]] Time span() const { return times_.back(); }

    /// The span and one mean gap: the time after which a wrapped trace repeats.
    [[nodiscard]] Time period() const;

    /// The mean rate over the period.
    [[nodiscard]] double bytes_per_ns() const { return static_cast<double>(bytes_) / to_ns(period()); }

    /// Throws an InputError if all packets share one instant, which leaves no rate and no period.
    void require_a_period() const;

    /// How many timestamps in the file were earlier than the one before.
    [[nodiscard]] std::uint64_t out_of_order() const { return out_of_order_; }

    [[nodiscard]] bool is_capture() const { return is_capture_; }

    /// How many of a capture's bytes are TCP, and how many are likely QUIC: UDP to or from port 443. Under
    /// `from` and `until` they are estimates, which assume that the part is like the whole.
    [[nodiscard]] std::uint64_t tcp_bytes() const { return tcp_bytes_; }
    [[nodiscard]] std::uint64_t quic_bytes() const { return quic_bytes_; }

    [[nodiscard]] const Warnings& warnings() const { return warnings_; }

    /// Its name and totals, for a result.
    [[nodiscard]] Json describe() const;

private:
    friend class TraceBuilder;
    Trace() = default;

    std::string name_;
    std::vector<Time> times_;
    std::vector<std::uint32_t> sizes_;
    std::uint64_t bytes_ = 0;
    std::uint32_t largest_packet_ = 0;
    Time origin_{};
    Time lead_{};
    std::uint64_t out_of_order_ = 0;
    std::uint64_t left_out_ = 0;
    bool is_capture_ = false;
    std::uint64_t tcp_bytes_ = 0;
    std::uint64_t quic_bytes_ = 0;
    Json reading_ = Json::object();
    Warnings warnings_;
};

/// Collects packets in any order of time.
class TraceBuilder {
public:
    static constexpr std::size_t most_packets = 1'000'000'000;

    explicit TraceBuilder(std::string name);

    void add(Time time, std::uint32_t size) {
        if (trace_.times_.size() == trace_.times_.capacity()) [[unlikely]] {
            make_room();
        }
        trace_.times_.push_back(time);
        trace_.sizes_.push_back(size);
    }

    /// Called for each packet that is added from a capture.
    void count_transport(std::uint32_t tcp_bytes, std::uint32_t quic_bytes) {
        trace_.is_capture_ = true;
        trace_.tcp_bytes_ += tcp_bytes;
        trace_.quic_bytes_ += quic_bytes;
    }

    /// Counts a packet that a filter refused.
    void leave_out(Time time) {
        ++trace_.left_out_;
        earliest_left_out_ = std::min(earliest_left_out_, time);
    }

    /// Keeps only the packets in [from, until), counted from the earliest one.
    void select(Time from, Time until) {
        from_ = from;
        until_ = until;
    }

    /// Records how the file was read, for `Trace::describe`.
    void note(const std::string& key, const Json& value) { trace_.reading_.set(key, value); }

    /// A guess at the final count, which saves copying. Room that stays unused costs no memory.
    void expect(std::size_t packets);

    void warn(const std::string& message);

    [[nodiscard]] const std::string& name() const { return trace_.name(); }
    [[nodiscard]] std::size_t packets() const { return trace_.packets(); }

    /// Sorts the packets, keeping the order of those with equal times.
    Trace finish() &&;

private:
    void make_room();
    void reserve(std::size_t packets);
    void sort();
    void put_in_order();
    void cut_to_selection();

    Trace trace_;
    Time earliest_left_out_ = never;
    Time from_{};
    Time until_ = never;
};

}  // namespace tracequeue
