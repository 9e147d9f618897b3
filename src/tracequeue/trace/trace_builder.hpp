#pragma once

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>
#include <span>
#include <string>

#include "tracequeue/trace/io/packet_file.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/reading.hpp"
#include "tracequeue/trace/recordings.hpp"
#include "tracequeue/trace/strays.hpp"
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
        if (!recordings_ || recordings_->keeps(time)) {
            push(time, size);
        }
    }

    /// The same for a packet of a conversation. The tag is kept only after `start_tags`.
    void add(Time time, std::uint32_t size, ConversationTag tag) {
        add(time, size);
        tag_the_rest(tag);
    }

    /// It has no effect once packets without tags have been added.
    void start_tags() { is_tagging_ = is_tagging_ || packets() == 0; }
    [[nodiscard]] bool is_tagging() const { return is_tagging_; }

    void start_capture(bool tags) {
        trace_.is_capture_ = true;
        if (tags) {
            start_tags();
        }
    }

    /// Without any, the tags are dropped.
    void set_conversations(Conversations all) {
        trace_.conversations_ =
            std::make_shared<Conversations>(is_tagging_ ? std::move(all) : Conversations());
    }

    /// Until `finish_text`, which may throw a ValueError, it looks for times that start again.
    void start_text() { recordings_.emplace(options_); }
    void finish_text();

    /// Says that the times are a file's own, so that strays are left out and coarse ones are spread.
    void check_the_clock() { checks_the_clock_ = true; }

    /// The worth of the last digit of a time in a text.
    void note_last_digit(Time digit) { last_digit_ = std::min(last_digit_, digit); }

    /// Reports that `what` shared ticks of this length.
    void note_resolution(Time tick, std::string_view what);

    /// Reports packets that the capturing host or card says it missed.
    void count_missed(std::uint64_t packets) { missed_ += std::min(packets, UINT64_MAX - missed_); }

    /// Many packets without tags.
    void add_all(std::span<const Time> times, std::span<const std::uint32_t> sizes);

    /// The bytes of an interval. They are one packet at its start or, when split, spread evenly over it.
    void add_bin(Time start, Time length, std::uint64_t bytes);

    /// So many packets that share the bytes evenly, the first at `start` and the last `length` later.
    void add_train(Time start, Time length, std::uint64_t packets, std::uint64_t bytes, ConversationTag tag);

    /// Throws an InputError if so many more packets would pass the limit.
    void require_room_for(std::uint64_t packets) const;

    void count_stray() {
        ++trace_.left_out_;
        ++strays_left_out_;
    }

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

    void tag_the_rest(ConversationTag tag = {}) {
        while (is_tagging_ && added_.tags.size() < added_.times.size()) {
            added_.tags.push_back(tag);
        }
    }

    void add_split(Time start, Time length, std::uint64_t bytes, ConversationTag tag = {});
    void make_room();
    void reserve(std::size_t packets);
    void put_in_order(std::size_t first, std::size_t count);
    void move_to_file();
    StoredPackets selected_packets();
    void note_backward_times();
    void spread_and_cut();
    void write_notes();

    Trace trace_;
    ReadOptions options_;
    bool is_from_a_file_ = false;
    Reading reading_;
    PacketColumns added_;
    bool is_tagging_ = false;
    std::optional<PacketFile> file_;
    std::uint32_t split_ = std::numeric_limits<std::uint32_t>::max();
    std::uint64_t were_split_ = 0;
    std::optional<Time> bins_length_;
    bool has_frames_ = false;
    bool has_trains_ = false;
    bool has_several_files_ = false;
    Time last_added_ = Time::min();
    std::optional<Recordings> recordings_;
    StrayFinder strays_;
    std::size_t strays_left_out_ = 0;
    bool checks_the_clock_ = false;
    Time last_digit_ = never;
    std::uint64_t missed_ = 0;
    Time earliest_left_out_ = never;
};

}  // namespace tracequeue
