#include "tracequeue/trace/trace_builder.hpp"

#include <memory>
#include <numeric>
#include <utility>

#include <fmt/core.h>
#include <sys/mman.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

/// Few enough to stay in the cache from parsing to writing. A power of two lets the kernel use large pages.
constexpr std::size_t packets_per_write = 1U << 16U;

/// Faulting in small pages would take a third of the time that reading a long text does.
template <typename T>
void reserve_in_huge_pages(std::vector<T>& values, std::size_t count) {
    constexpr std::size_t huge_page = std::size_t{1} << 21U;
    values.reserve(count);
    void* start = values.data();
    if (std::size_t room = count * sizeof(T); std::align(huge_page, huge_page, start, room) != nullptr) {
        ::madvise(start, room / huge_page * huge_page, MADV_HUGEPAGE);
    }
}

void sort_by_time(PacketColumns& packets, std::size_t first, std::size_t count) {
    const std::span times = std::span(packets.times).subspan(first, count);
    std::vector<std::uint32_t> order(times.size());
    std::iota(order.begin(), order.end(), 0U);
    std::ranges::stable_sort(order, {}, [&](std::uint32_t index) { return times[index]; });
    // Following the permutation's cycles needs no second copy of the trace.
    for (std::uint32_t start = 0; start < order.size(); ++start) {
        std::uint32_t place = start;
        while (order[place] != start) {
            packets.for_each(
                [&](auto& column) { std::swap(column[first + place], column[first + order[place]]); });
            place = std::exchange(order[place], place);
        }
        order[place] = place;
    }
}

Time part_of(Time length, std::uint64_t part, std::uint64_t whole) {
    return Time{length == Time::zero() ? 0 : static_cast<Time::rep>(Int128{length.count()} * part / whole)};
}

}  // namespace

TraceBuilder::TraceBuilder(std::string name) {
    trace_.name_ = std::move(name);
    options_.most_in_memory = options_.most_packets;
}

TraceBuilder::TraceBuilder(std::string name, const ReadOptions& options)
    : options_(options), is_from_a_file_(true) {
    trace_.name_ = std::move(name);
    split_ = options.split.value_or(split_);
}

void TraceBuilder::require_room_for(std::uint64_t packets) const {
    if (packets > options_.most_packets || this->packets() + packets > options_.most_packets) {
        throw InputError(name(), fmt::format("more than {} packets, which is the limit; use a part of it{}",
                                             format_count(options_.most_packets),
                                             options_.split ? " or larger packets, as with " +
                                                                  options_.spell("split", "1MB")
                                                            : ""));
    }
}

void TraceBuilder::add_all(std::span<const Time> times, std::span<const std::uint32_t> sizes) {
    const bool are_kept = !recordings_ || recordings_->keeps_all(times);
    for (std::size_t next = 0; next < times.size();) {
        are_kept ? push(times[next], sizes[next]) : add(times[next], sizes[next]);
        ++next;
        // That has made room.
        const std::size_t count =
            are_kept ? std::min(times.size() - next, added_.times.capacity() - added_.times.size()) : 0;
        added_.times.insert(added_.times.end(), times.data() + next, times.data() + next + count);
        added_.sizes.insert(added_.sizes.end(), sizes.data() + next, sizes.data() + next + count);
        next += count;
    }
}

[[gnu::noinline]] void TraceBuilder::add_split(Time start, Time length, std::uint64_t bytes,
                                               ConversationTag tag) {
    require_room_for(bytes / split_);
    were_split_ += bytes > split_ ? 1U : 0U;
    for (std::uint64_t sent = 0; sent < bytes; sent += split_) {
        push(start + part_of(length, sent, bytes),
             static_cast<std::uint32_t>(std::min<std::uint64_t>(split_, bytes - sent)));
        tag_the_rest(tag);
    }
}

void TraceBuilder::add_bin(Time start, Time length, std::uint64_t bytes) {
    if (options_.split) {
        add_split(start, length, bytes);
        return;
    }
    for (; bytes > largest_packet_bytes; bytes -= largest_packet_bytes) {
        push(start, largest_packet_bytes);
    }
    push(start, static_cast<std::uint32_t>(bytes));
}

void TraceBuilder::add_train(Time start, Time length, std::uint64_t packets, std::uint64_t bytes,
                             ConversationTag tag) {
    require_room_for(packets);
    has_trains_ = true;
    for (std::uint64_t i = 0; i < packets; ++i) {
        push(start + part_of(length, i, std::max<std::uint64_t>(packets - 1, 1)),
             static_cast<std::uint32_t>(bytes / packets + (i < bytes % packets ? 1 : 0)));
        tag_the_rest(tag);
    }
}

void TraceBuilder::finish_text() {
    if (recordings_ && !recordings_->empty()) {
        recordings_->finish(reading_);
    }
    recordings_.reset();
}

void TraceBuilder::note_resolution(Time tick, std::string_view what) {
    trace_.reading_.set("time_resolution_s", to_seconds(tick));
    reading_.warn(
        fmt::format("its times have a resolution of {0}, so {1} that share one were spread evenly over it; "
                    "it cannot show "
                    "waits under {0}, or the loss of a buffer that holds less",
                    format_seconds(to_seconds(tick)), what));
}

bool TraceBuilder::take_back_a_sum() {
    constexpr std::size_t too_many_for_chance = 8;
    if (added_.sizes.empty() || packets() < too_many_for_chance) {
        return false;
    }
    std::uint64_t sum = file_ ? file_->bytes() : 0;
    std::size_t count = 0;
    for (; count + 1 < added_.sizes.size() && sum <= added_.sizes.back(); ++count) {
        sum += added_.sizes[count];
    }
    if (sum != added_.sizes.back() || sum == 0) {
        return false;
    }
    tag_the_rest();
    added_.for_each([](auto& column) { column.pop_back(); });
    return true;
}

void TraceBuilder::note_several_files(std::size_t files) {
    has_several_files_ = true;
    reading_.read_as(count_of(files, "file"));
}

void TraceBuilder::reserve(std::size_t packets) {
    // Growing copies the packets, which near the limit would double the memory in use.
    constexpr std::size_t cheap_to_copy = std::size_t{1} << 18U;
    const std::size_t most = options_.most_in_memory;
    packets = is_from_a_file_ && packets > cheap_to_copy ? most : std::min(packets, most);
    reserve_in_huge_pages(added_.times, packets);
    reserve_in_huge_pages(added_.sizes, packets);
    reserve_in_huge_pages(added_.tags, is_tagging_ ? packets : 0);
}

void TraceBuilder::expect(std::size_t packets) {
    // A guess may be far too high, and the kernel refuses to promise more than it has.
    if (!file_) {
        reserve(std::min(packets, std::size_t{1} << 26U));
    }
}

void TraceBuilder::foresee(std::uint64_t packets) {
    if (file_ || packets <= options_.most_in_memory + options_.most_in_memory / 4) {
        return;
    }
    try {
        file_.emplace();
        reserve(packets_per_write);
    } catch (const ValueError&) {
        return;  // The estimate may be wrong. If it is not, the next try reports the cause.
    }
}

[[gnu::noinline]] void TraceBuilder::make_room() {
    require_room_for(1);
    if (file_ || added_.times.size() >= options_.most_in_memory) {
        move_to_file();
    } else {
        reserve(std::max<std::size_t>(1024, 2 * added_.times.size()));
    }
}

void TraceBuilder::put_in_order(std::size_t first, std::size_t count) {
    tag_the_rest();
    const std::span times = std::span(added_.times).subspan(first, count);
    if (times.empty()) {
        return;
    }
    std::uint64_t backward = 0;
    for (std::size_t i = 1; i < times.size(); ++i) {
        backward += times[i] < times[i - 1] ? 1U : 0U;
    }
    trace_.out_of_order_ += backward + (times.front() < last_added_ ? 1 : 0);
    last_added_ = times.back();
    if (backward > 0) {
        sort_by_time(added_, first, count);
    }
    strays_.add(times);
}

void TraceBuilder::move_to_file() {
    const std::size_t block = std::min(packets_per_write, options_.most_in_memory);
    try {
        PacketFile& file = file_ ? *file_ : file_.emplace();
        for (std::size_t first = 0; first < added_.times.size(); first += block) {
            const std::size_t count = std::min(block, added_.times.size() - first);
            put_in_order(first, count);
            file.append(std::span(added_.times).subspan(first, count),
                        std::span(added_.sizes).subspan(first, count),
                        is_tagging_ ? std::span(added_.tags).subspan(first, count) : added_.tags);
        }
    } catch (const ValueError& error) {
        throw InputError(name(), error.what());
    }
    added_.for_each([](auto& column) { column.clear(); });
    if (added_.times.capacity() > block) {
        added_ = {};
        reserve(block);
    }
}

StoredPackets TraceBuilder::selected_packets() {
    if (file_) {
        move_to_file();
    } else {
        put_in_order(0, added_.times.size());
    }
    const auto [earliest, latest, strays] = strays_.rest(checks_the_clock_);
    // What a filter refused may be a stray too.
    const double lead = to_ns(earliest) - to_ns(earliest_left_out_);
    const bool leads = lead > 0 && lead <= StrayFinder::distance_from(to_ns(latest) - to_ns(earliest));
    const Int128 start = (leads ? earliest_left_out_ : earliest).count();
    const Int128 from = start + (bins_length_ ? 0 : options_.from.value_or(Time::zero()).count());
    const Int128 end = Int128{latest.count()} + 1;
    const Int128 until =
        options_.until && !bins_length_ ? std::min(end, start + options_.until->count()) : end;
    strays_left_out_ += strays;
    const auto first_at = [&](Int128 ns) {
        return std::ranges::partition_point(added_.times, [&](Time time) { return time.count() < ns; }) -
               added_.times.begin();
    };
    const std::ptrdiff_t first = first_at(from);
    const std::ptrdiff_t last = std::max(first, first_at(until));
    added_.for_each([&](auto& column) {
        column.erase(column.begin() + last, column.end());
        column.erase(column.begin(), column.begin() + first);
    });
    StoredPackets kept;
    try {
        kept = file_ ? std::move(*file_).finish(from, until) : StoredPackets::of(std::move(added_));
    } catch (const ValueError& error) {
        throw InputError(name(), error.what());
    }
    if (kept.times.empty()) {
        throw InputError(
            name(), fmt::format("no packet lies in the selected time; it counts from the file's first "
                                "packet, and the last comes {} after that",
                                format_seconds(static_cast<double>(latest.count() - start) / ns_per_second)));
    }
    trace_.lead_ = from_ns(static_cast<double>(kept.origin.count() - from));
    return kept;
}

void TraceBuilder::note_backward_times() {
    if (has_trains_) {
        trace_.out_of_order_ = 0;  // Flows overlap by nature.
    }
    if (trace_.out_of_order_ == 0) {
        return;
    }
    if (trace_.is_capture_) {
        // Several processors stamp a capture's packets, so this is usual, and sorting mends it.
        reading_.read_as(
            fmt::format("sorted, since {} went backward", count_of(trace_.out_of_order_, "timestamp")));
        return;
    }
    reading_.warn(fmt::format(
        "{} went backward; the packets were put in order of time{}",
        count_of(trace_.out_of_order_, "timestamp"),
        has_several_files_
            ? ". Files that each count their times from 0 lie over each other, and do not follow each other"
            : ""));
}

/// Cutting comes last, since the pieces of a frame do arrive at once.
void TraceBuilder::spread_and_cut() {
    if (checks_the_clock_ && !has_trains_) {
        trace_.resolution_ = options_.time_resolution ? Resolution{*options_.time_resolution}
                                                      : Resolution::of(trace_, last_digit_);
    }
    // A text does not always say what its rows are. Sizes above any jumbo frame's are frames or offloaded
    // segments.
    constexpr std::uint32_t above_a_jumbo_frame = 10'000;
    if (options_.cuts == ReadOptions::Cuts::all && !options_.split && !trace_.is_capture_ &&
        trace_.largest_packet() > (has_frames_ ? largest_plain_frame : above_a_jumbo_frame)) {
        split_ = usual_mtu;
    }
    if (!trace_.resolution_.is_coarse() && trace_.largest_packet() <= split_) {
        return;
    }
    ReadOptions whole = options_;
    whole.from = whole.until = std::nullopt;
    whole.split = split_;
    TraceBuilder pieces(name(), whole);
    pieces.is_tagging_ = !trace_.tags().empty();
    pieces.require_room_for(trace_.bytes() / split_);
    pieces.foresee(trace_.packets());
    pieces.expect(trace_.packets());
    const auto tag_of = [&](std::size_t i) {
        return pieces.is_tagging_ ? trace_.tags()[i] : ConversationTag{};
    };
    PageReleaser releaser(trace_);
    trace_.resolution_.spread(
        trace_.packets(), [&](std::size_t i) { return trace_.origin() + trace_.times()[i]; },
        [&](std::size_t i, Time time) {
            releaser.pass();
            const std::uint32_t size = trace_.sizes()[i];
            size > split_ ? pieces.add_split(time, Time::zero(), size, tag_of(i)) : pieces.push(time, size);
            pieces.tag_the_rest(tag_of(i));
        });
    if (trace_.resolution_.is_coarse()) {
        note_resolution(trace_.resolution_.at(trace_.origin() + trace_.span_), "packets");
    }
    trace_.packets_ = pieces.selected_packets();
    trace_.span_ = trace_.times().back();
    were_split_ += pieces.were_split_;
}

void TraceBuilder::write_notes() {
    if (were_split_ > 0) {
        reading_.read_as(
            fmt::format("{} cut into packets of at most {} B", format_count(were_split_), split_));
    }
    if (trace_.duplicates_ > 0) {
        reading_.read_as(fmt::format("took out {}", count_of(trace_.duplicates_, "duplicate")));
    }
    if (strays_left_out_ > 0) {
        reading_.warn(
            fmt::format("left out {} whose time is far from all others, as from a clock that was not set",
                        count_of(strays_left_out_, "packet")));
        reading_.read_as(fmt::format("left out {}", count_of(strays_left_out_, "stray time")));
    }
    if (missed_ > 0) {
        trace_.reading_.set("missed", missed_);
        reading_.warn(
            fmt::format("the capture says that it missed {}, so true rates, waits and losses are greater; "
                        "capture again with a "
                        "larger buffer (-B) or a shorter snap length (-s)",
                        count_of(missed_, "packet")));
    }
    trace_.read_as_ = reading_.line();
    if (trace_.left_out_ > strays_left_out_) {
        trace_.read_as_ +=
            fmt::format("; left out {} as asked", count_of(trace_.left_out_ - strays_left_out_, "packet"));
    }
    trace_.left_out_ += reading_.rows_left_out();
    if (is_from_a_file_) {
        trace_.reading_.set("read_as", reading_.line()).set("options", options_.describe());
    }
    for (const std::string& warning : reading_.warnings()) {
        trace_.warnings_.push_back(fmt::format("{}: {}", name(), warning));
    }
}

Trace TraceBuilder::finish() && {
    const std::size_t added = packets();
    if (added == 0) {
        throw InputError(
            name(),
            "there are no packets in it; give a capture, or text with a time and a size on each line");
    }
    trace_.packets_ = selected_packets();
    trace_.left_out_ += added - trace_.packets();
    trace_.span_ = trace_.times().back();
    if (trace_.span_ < Time::zero() || trace_.span_ > longest_time / 2) {
        throw InputError(name(),
                         fmt::format("its times span more than 36 years, which is the limit; if they are "
                                     "not seconds, add {}",
                                     options_.spell("time_unit")));
    }
    if (trace_.bytes() == 0) {
        throw InputError(name(), "every packet has size 0; check which column holds the sizes");
    }
    if (trace_.conversations().empty()) {
        trace_.packets_.tags = {};
    }
    note_backward_times();
    spread_and_cut();
    if (bins_length_) {
        trace_.period_ = std::max(*bins_length_, trace_.span_ + Time{1});
    }
    write_notes();
    return std::move(trace_);
}

}  // namespace tracequeue
