#include "tracequeue/trace/capture/capture_sink.hpp"

#include <algorithm>
#include <utility>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/capture/link_layer.hpp"
#include "tracequeue/trace/capture/pseudo_header.hpp"
#include "tracequeue/trace/capture/tunnels.hpp"

namespace tracequeue {
namespace {

/// A step of decades is a clock that was set or a damaged stamp, and no silence on the link.
bool is_jump(Int128 step_ns) {
    constexpr Int128 longest_silence_ns = Time{std::chrono::years{20}}.count();
    return step_ns > longest_silence_ns || step_ns < -longest_silence_ns;
}

/// Past all that a pcap file can stamp, yet the difference of any two such times still fits in a Time.
bool fits_a_time(Int128 ns) {
    constexpr Int128 farthest_ns = Time{std::chrono::years{140}}.count();
    return ns > -farthest_ns && ns < farthest_ns;
}

}  // namespace

CaptureSink::CaptureSink(const ReadOptions& options, TraceBuilder& builder)
    : options_(options), builder_(builder), file_(builder.name()) {
    if (!options.filter.empty()) {
        filter_.emplace(options.filter);
    }
}

void CaptureSink::start_file(std::string name) {
    file_ = std::move(name);
    seen_before_file_ = seen_;
    builder_.start_capture(options_.keeps_conversations);
    for (const Condition& condition : options_.where) {
        if (lowercase(condition.column) != "interface") {
            throw InputError(file_,
                             fmt::format("a capture has no column {}; choose its packets with {} or {}",
                                         quote(condition.column), options_.spell("filter"),
                                         options_.spell("where", "interface=0")));
        }
    }
}

void CaptureSink::finish_file() {
    if (next_ != nullptr) {
        next_->finish_file();
    }
    try {
        if (recordings_) {
            recordings_->finish(builder_.reading());
        }
    } catch (const ValueError& error) {
        throw InputError(file_, error.what());
    }
    recordings_.reset();
}

void CaptureSink::add_on_steady_clock(const CapturedPacket& packet, const IpPacket& ip, std::uint32_t size,
                                      bool kept) {
    using namespace std::chrono_literals;
    last_time_ns_ = packet.time_ns;
    if (!fits_a_time(packet.time_ns - jumped_ns_)) {
        refuse_as_damaged("its time is over 140 years from 1970");
    }
    const Time time{static_cast<Time::rep>(packet.time_ns - jumped_ns_)};
    if (seen_ == seen_before_file_ && (time < 1h || options_.recording)) [[unlikely]] {
        recordings_.emplace(options_);
    }
    if (recordings_ && kept && !recordings_->keeps(time)) [[unlikely]] {
        return;
    }
    if (duplicates_ || options_.keeps_duplicates) [[likely]] {
        take(packet, ip, time, size, kept);
    } else {
        hold(packet, time, size, kept);
    }
}

/// Takes a packet whose time has jumped, or the one after it.
[[gnu::noinline]] void CaptureSink::add_near_jump(const CapturedPacket& packet, std::uint32_t size,
                                                  bool kept) {
    const auto take_out_jump = [&](Int128 to_ns, std::uint64_t number) {
        jumped_ns_ += to_ns - last_time_ns_;
        jumped_from_ns_ = last_time_ns_;
        first_jump_ = jumps_++ == 0 ? number : first_jump_;
    };
    std::optional<Held> before = std::exchange(after_jump_, std::nullopt);
    if (before && is_jump(packet.time_ns - before->packet.time_ns)) {
        builder_.count_stray();
    } else if (before) {
        take_out_jump(before->packet.time_ns, seen_);
        before->packet.frame = before->frame;
        add_on_steady_clock(before->packet, find_ip(before->packet), before->size, before->kept);
    }
    if (is_jump(packet.time_ns - last_time_ns_)) {
        // A clock that is not set lies in the past. A stamp decades ahead is damaged, and its packet keeps
        // its place.
        const bool comes_back = jumps_ > 0 && !is_jump(packet.time_ns - jumped_from_ns_);
        if (packet.time_ns < last_time_ns_ && fits_a_time(packet.time_ns) && !comes_back) {
            after_jump_ = {packet, {packet.frame.begin(), packet.frame.end()}, {}, size, kept};
            return;
        }
        take_out_jump(packet.time_ns, seen_ + 1);
    }
    add_on_steady_clock(packet, find_ip(packet), size, kept);
}

[[gnu::noinline]] bool CaptureSink::passes_filter(const CapturedPacket& packet, std::uint32_t interface) {
    for (const Condition& condition : options_.where) {
        if (!condition.holds_for(std::to_string(interface))) {
            return false;
        }
    }
    try {
        return !filter_ || filter_->accepts(packet);
    } catch (const ValueError& error) {
        throw InputError(file_, error.what());
    }
}

[[gnu::noinline]] bool CaptureSink::can_be_sized(const CapturedPacket& packet, bool is_ip) {
    if (is_ip) {
        return true;
    }
    if (!is_known_link_type(packet.link_type)) {
        throw InputError(
            file_,
            fmt::format("IP packets cannot be found in link type {}; leave out {} to count whole frames",
                        packet.link_type, options_.spell("length", "ip")));
    }
    ++not_ip_;
    return false;
}

void CaptureSink::add(const CapturedPacket& packet) {
    if (next_ != nullptr) [[unlikely]] {
        next_->add(packet);
    }
    if (packet.link_type == link_types::ethernet) [[likely]] {
        add_from_wire(packet, packet, packet.wire_length);
        return;
    }
    const WirePacket wire = without_pseudo_header(packet);
    builder_.count_missed(wire.missed_before);
    if (!wire.is_packet) {
        builder_.reading().leave_out(1, "of padding or metadata");
        return;
    }
    const std::uint32_t length = options_.recorded_length ? wire.recorded_length : wire.wire_length;
    if (wire.correction.data() != correction_.data() && length != packet.wire_length && !options_.ip_length &&
        !options_.size) {
        builder_.reading().read_as(std::string(correction_ = wire.correction));
    }
    // libpcap has filters for the fields of these two headers.
    const bool filters_header =
        packet.link_type == link_types::radiotap || packet.link_type == link_types::pflog;
    add_from_wire(wire.packet, filters_header ? packet : wire.packet, length);
}

[[gnu::flatten]] void CaptureSink::add_from_wire(const CapturedPacket& packet,
                                                 const CapturedPacket& to_filter, std::uint32_t length) {
    if (length > largest_packet_bytes) {
        refuse_as_damaged(fmt::format("it claims {} bytes", format_count(length)));
    }
    const IpPacket ip = find_ip(packet);
    const std::uint32_t size = options_.ip_length ? ip.length : options_.size.value_or(length);
    const bool takes_all = !filter_ && options_.where.empty();
    const bool kept = (takes_all || passes_filter(to_filter, packet.interface)) &&
                      (!options_.ip_length || can_be_sized(packet, !ip.captured.empty()));
    if (seen_ == 0 && fits_a_time(packet.time_ns)) [[unlikely]] {
        last_time_ns_ = packet.time_ns;
    }
    if (after_jump_ || is_jump(packet.time_ns - last_time_ns_)) [[unlikely]] {
        add_near_jump(packet, size, kept);
    } else {
        add_on_steady_clock(packet, ip, size, kept);
    }
    ++seen_;
}

[[gnu::noinline]] void CaptureSink::hold(const CapturedPacket& packet, Time time, std::uint32_t size,
                                         bool kept) {
    held_.push_back({packet, {packet.frame.begin(), packet.frame.end()}, time, size, kept});
    if (held_.size() == DuplicateFinder::sample_size) {
        release_held();
    }
}

/// If the clock was set just after the first packet, the others keep their own times.
void CaptureSink::leave_out_a_first_stray() {
    if (held_.size() > 2 && jumps_ == 1 && first_jump_ == 2 &&
        std::ranges::all_of(held_, [](const Held& one) { return fits_a_time(one.packet.time_ns); })) {
        held_.erase(held_.begin());
        builder_.count_stray();
        for (Held& one : held_) {
            one.time = Time{static_cast<Time::rep>(one.packet.time_ns)};
        }
        jumps_ = 0;
        jumped_ns_ = 0;
    }
}

void CaptureSink::release_held() {
    leave_out_a_first_stray();
    std::vector<DuplicateFinder::Sighting> sample;
    for (Held& one : held_) {
        one.packet.frame = one.frame;
        sample.push_back(DuplicateFinder::sighting_of(one.time, one.packet, find_ip(one.packet)));
    }
    duplicates_.emplace(sample);
    for (const Held& one : std::exchange(held_, {})) {
        take(one.packet, find_ip(one.packet), one.time, one.size, one.kept);
    }
}

void CaptureSink::take(const CapturedPacket& packet, const IpPacket& ip, Time time, std::uint32_t size,
                       bool kept) {
    if (duplicates_ && duplicates_->searches(packet)) [[unlikely]] {
        // A filter may choose among a packet's copies, so those that it keeps are compared with each other.
        DuplicateFinder::Sighting sighting = DuplicateFinder::sighting_of(time, packet, ip);
        sighting.identity *= kept ? 1 : 2;
        if (duplicates_->is_copy(sighting)) {
            kept ? builder_.count_duplicate() : builder_.leave_out(time);
            return;
        }
    }
    if (!kept) {
        builder_.leave_out(time);
    }
    if (options_.observer || (kept && options_.keeps_conversations)) {
        add_with_conversation(packet, ip, time, size, kept);
    } else if (kept) {
        builder_.add(time, size);
    }
}

[[gnu::noinline, gnu::flatten]] void CaptureSink::add_with_conversation(const CapturedPacket& packet,
                                                                        const IpPacket& outer, Time time,
                                                                        std::uint32_t size, bool kept) {
    std::optional<IpPacket> inner;
    const IpPacket& ip = may_be_tunnel(outer) ? inner.emplace(inside_tunnels(outer)) : outer;
    const std::optional<TcpHeader> header = tcp_header_of(ip);
    const TcpHeader* tcp = header ? &*header : nullptr;
    const ConversationTag tag =
        tcp != nullptr || options_.keeps_conversations ? finder_.add(ip, tcp) : ConversationTag{};
    if (kept) {
        builder_.add(time, size, tag);
    }
    if (!options_.observer) {
        return;
    }
    // The trace is sorted afterwards, but an observer follows connections in the order of the file.
    if (constexpr Int128 harmless_ns = 10'000'000; ip.protocol == IpPacket::tcp) {
        has_tcp_out_of_order_ = has_tcp_out_of_order_ || time.count() + harmless_ns < latest_tcp_.count();
        latest_tcp_ = std::max(latest_tcp_, time);
    }
    const bool has_macs = packet.link_type == link_types::ethernet && ip.has_addresses();
    options_.observer({time, size, kept, ip, tcp, tag, finder_.conversations[tag.conversation],
                       packet.frame.first(has_macs ? 12 : 0)});
}

[[gnu::noinline]] void CaptureSink::refuse_as_damaged(std::string_view cause) const {
    throw InputError(file_,
                     fmt::format("packet {} is damaged ({}); keep the packets before it with editcap -r, or "
                                 "capture again",
                                 seen_ - seen_before_file_ + 1, printable(cause)));
}

void CaptureSink::note_lost(std::uint64_t packets) {
    for (CaptureSink* sink = this; sink != nullptr; sink = sink->next_) {
        sink->builder_.count_missed(packets);
    }
}

void CaptureSink::note_cut_off() {
    if (next_ != nullptr) {
        next_->note_cut_off();
    }
    builder_.reading().warn(fmt::format(
        "{} is cut off after {}; the incomplete rest was left out, so copy it again if it should be longer",
        file_ == builder_.name() ? "the capture" : file_,
        count_of(seen_ - seen_before_file_, "whole packet")));
}

void CaptureSink::refuse_if_empty() const {
    if (builder_.packets() > 0) {
        return;
    }
    if (not_ip_ > 0) {
        throw InputError(builder_.name(),
                         fmt::format("no packet has an IP header; leave out {} to count whole frames",
                                     options_.spell("length", "ip")));
    }
    if (seen_ == 0) {
        throw InputError(builder_.name(),
                         "the capture has no packets; capture for longer, or with a wider filter");
    }
    if (options_.filter_is_of_dscp) {
        throw InputError(builder_.name(), fmt::format("none of its {} is left for a flow with the key dscp; "
                                                      "name other code points, or remove that flow",
                                                      count_of(seen_, "packet")));
    }
    if (filter_ || !options_.where.empty()) {
        throw InputError(builder_.name(),
                         fmt::format("the filter {} matches none of its {}; widen it",
                                     quote(filter_ ? options_.filter : options_.where.front().text),
                                     count_of(seen_, "packet")));
    }
}

void CaptureSink::finish() {
    if (after_jump_) {
        builder_.count_stray();
    }
    if (!held_.empty()) {
        release_held();
    }
    refuse_if_empty();
    builder_.set_conversations(finder_.finish());
    if (filter_ && filter_->seen_with_tags() > 0) {
        builder_.reading().warn(fmt::format(
            "the filter reads bytes past the addresses, so it did not look through the tags of {}; "
            "count from the IP header, as in ip[9] = 17, and name tags as in vlan 5",
            count_of(filter_->seen_with_tags(), "frame")));
    }
    if (has_tcp_out_of_order_) {
        builder_.reading().warn(
            "its TCP connections may be misread, since their packets are far out of order; join files that "
            "overlap with mergecap -w OUT FILE..., or sort one with reordercap IN OUT");
    }
    if (not_ip_ > 0) {
        builder_.reading().warn(fmt::format("left out {} without an IP header", count_of(not_ip_, "frame")));
    }
    if (jumps_ > 0) {
        builder_.reading().warn(
            fmt::format("its clock makes {} of more than 20 years, the first at packet {}; they were "
                        "taken out, so trust the counts and not the times",
                        count_of(jumps_, "jump"), first_jump_));
    }
}

}  // namespace tracequeue
