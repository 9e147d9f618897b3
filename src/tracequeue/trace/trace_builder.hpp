#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "tracequeue/trace/io/packet_file.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/reading.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

/// Collects packets in any order of time.
class TraceBuilder {
public:
    /// Keeps all packets, in memory.
    explicit TraceBuilder(std::string name);

    /// For a file: follows the options' `from`, `until`, `split` and limits.
    TraceBuilder(std::string name, const ReadOptions& options);

    void add(Time time, std::uint32_t size) {
        if (size > split_) [[unlikely]] {
            add_split(time, Time::zero(), size);
        } else {
            push(time, size);
        }
    }

    /// The same for a packet of a conversation. The tag is kept only if `start_capture` has asked for that.
    void add(Time time, std::uint32_t size, ConversationTag tag) {
        tag_ = tag;
        add(time, size);
        tag_the_rest();
        tag_ = {};
    }

    /// `tags` has no effect once packets without tags have been added.
    void start_capture(bool tags) {
        trace_.is_capture_ = true;
        is_tagging_ = is_tagging_ || (tags && packets() == 0);
    }
    void set_conversations(Conversations all) {
        trace_.conversations_ =
            std::make_shared<Conversations>(is_tagging_ ? std::move(all) : Conversations());
    }

    /// Many packets without tags.
    void add_all(std::span<const Time> times, std::span<const std::uint32_t> sizes);

    /// The bytes of an interval. They are one packet at its start or, when split, spread evenly over it.
    void add_bin(Time start, Time length, std::uint64_t bytes);

    /// So many packets that share the bytes evenly, the first at `start` and the last `length` later.
    void add_train(Time start, Time length, std::uint64_t packets, std::uint64_t bytes);

    /// Throws an InputError if so many more packets would pass the limit.
    void require_room_for(std::uint64_t packets) const;

    void count_duplicate() { ++trace_.duplicates_; }

    /// Says that the sizes are those of video frames.
    void set_frames() { has_frames_ = true; }

    /// Counts a packet that a filter refused.
    void leave_out(Time time) {
        ++trace_.left_out_;
        earliest_left_out_ = std::min(earliest_left_out_, time);
    }

    /// Removes the last packet if its size is the sum of all before it, as under a spreadsheet's column.
    bool take_back_a_sum();

    /// Says that the packets stand for bins, which together last this long and have been selected already.
    void set_bins(Time length) { bins_length_ = length; }

    void note_several_files(std::size_t files);

    /// A guess at the final count, which saves copying. Room that stays unused costs no memory.
    void expect(std::size_t packets);

    /// An estimate of the final count. If it is well past the limit for memory, packets go to the temporary
    /// file at once.
    void foresee(std::uint64_t packets);

    Reading& reading() { return reading_; }

    [[nodiscard]] const std::string& name() const { return trace_.name(); }
    [[nodiscard]] std::size_t packets() const { return added_.times.size() + (file_ ? file_->packets() : 0); }

    /// Sorts the packets, keeping the order of those with equal times.
    Trace finish() &&;

private:
    void push(Time time, std::uint32_t size) {
        if (added_.times.size() == added_.times.capacity()) [[unlikely]] {
            make_room();
        }
        added_.times.push_back(time);
        added_.sizes.push_back(size);
    }

    void tag_the_rest() {
        while (is_tagging_ && added_.tags.size() < added_.times.size()) {
            added_.tags.push_back(tag_);
        }
    }

    void add_split(Time start, Time length, std::uint64_t bytes);
    void make_room();
    void reserve(std::size_t packets);
    void put_in_order(std::size_t first, std::size_t count);
    void move_to_file();
    StoredPackets selected_packets();
    void note_backward_times(std::size_t packets);
    void cut_frames();
    void write_notes();

    Trace trace_;
    ReadOptions options_;
    bool is_from_a_file_ = false;
    Reading reading_;
    PacketColumns added_;
    bool is_tagging_ = false;
    ConversationTag tag_;  ///< Of the packet that is being added, and of its pieces.
    std::optional<PacketFile> file_;
    std::uint32_t split_ = std::numeric_limits<std::uint32_t>::max();
    std::uint64_t were_split_ = 0;
    std::optional<Time> bins_length_;
    bool has_frames_ = false;
    bool has_trains_ = false;
    bool has_several_files_ = false;
    Time last_added_ = Time::min();
    Time earliest_ = never;
    Time latest_ = Time::min();
    Time earliest_left_out_ = never;
};

}  // namespace tracequeue
