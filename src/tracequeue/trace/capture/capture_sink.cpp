#include "tracequeue/trace/capture/capture_sink.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

constexpr Int128 longest_silence_ns = Time{std::chrono::years{20}}.count();

bool fits_a_time(Int128 ns) {
    return ns > Time::min().count() && ns < Time::max().count();
}

}  // namespace

CaptureSink::CaptureSink(const ReadOptions& options, TraceBuilder& builder)
    : options_(options), builder_(builder) {
    if (!options.filter.empty()) {
        filter_.emplace(options.filter);
    }
}

/// A jump of decades is a clock that was set or a damaged stamp, and no silence on the link.
Time CaptureSink::on_steady_clock(Int128 time_ns) {
    const Int128 step = time_ns - last_time_ns_;
    const bool jumps =
        seen_ == 0 ? !fits_a_time(time_ns) : step > longest_silence_ns || step < -longest_silence_ns;
    if (jumps) [[unlikely]] {
        jumped_ns_ += step;
        first_jump_ = jumps_++ == 0 ? seen_ + 1 : first_jump_;
    }
    last_time_ns_ = time_ns;
    if (!fits_a_time(time_ns - jumped_ns_)) {
        refuse_as_damaged("its time is centuries from 1970");
    }
    return Time{static_cast<Time::rep>(time_ns - jumped_ns_)};
}

bool CaptureSink::passes_filter(const CapturedPacket& packet) {
    try {
        return !filter_ ||
               filter_->accepts(packet.link_type, packet.swapped, packet.frame, packet.wire_length);
    } catch (const ValueError& error) {
        throw InputError(builder_.name(), error.what());
    }
}

bool CaptureSink::can_be_sized(const CapturedPacket& packet, bool is_ip) {
    if (!options_.ip_length || is_ip) {
        return true;
    }
    if (!is_known_link_type(packet.link_type)) {
        throw InputError(
            builder_.name(),
            fmt::format("IP packets cannot be found in link type {}; leave out {} to count whole frames",
                        packet.link_type, options_.spell("length", "ip")));
    }
    ++not_ip_;
    return false;
}

void CaptureSink::add(const CapturedPacket& packet) {
    if (packet.wire_length > largest_packet_bytes) {
        refuse_as_damaged(fmt::format("it claims {} bytes", format_count(packet.wire_length)));
    }
    const Time time = on_steady_clock(packet.time_ns);
    ++seen_;
    const IpPacket ip = find_ip(packet.link_type, packet.frame, packet.wire_length).value_or(IpPacket{});
    const std::uint32_t size = options_.ip_length ? ip.length : options_.size.value_or(packet.wire_length);
    const bool kept = passes_filter(packet) && can_be_sized(packet, !ip.captured.empty());
    if (kept) {
        builder_.add(time, size);
        const Transport transport = transport_of(ip.captured);
        builder_.count_transport(transport == Transport::tcp ? size : 0,
                                 transport == Transport::quic ? size : 0);
    } else {
        builder_.leave_out(time);
    }
    if (options_.observer) {
        options_.observer({time, size, kept, ip.captured, ip.length});
    }
}

void CaptureSink::refuse_as_damaged(std::string_view cause) const {
    throw InputError(builder_.name(),
                     fmt::format("packet {} is damaged ({}); keep the packets before it with editcap -r, or "
                                 "capture again",
                                 seen_ + 1, printable(cause)));
}

void CaptureSink::note_cut_off() {
    builder_.warn(fmt::format("the capture is cut off after {}; the incomplete rest was left out",
                              count_of(seen_, "whole packet")));
}

void CaptureSink::finish() {
    if (builder_.packets() == 0 && not_ip_ > 0) {
        throw InputError(builder_.name(),
                         fmt::format("no packet has an IP header; leave out {} to count whole frames",
                                     options_.spell("length", "ip")));
    }
    if (builder_.packets() == 0 && seen_ > 0) {
        throw InputError(builder_.name(), fmt::format("the filter {} matches none of its {}; widen it",
                                                      quote(options_.filter), count_of(seen_, "packet")));
    }
    if (not_ip_ > 0) {
        builder_.warn(fmt::format("left out {} without an IP header", count_of(not_ip_, "frame")));
    }
    if (jumps_ > 0) {
        builder_.warn(
            fmt::format("its clock makes {} of more than 20 years, the first at packet {}; they were "
                        "taken out, so trust the counts and not the times",
                        count_of(jumps_, "jump"), first_jump_));
    }
}

}  // namespace tracequeue
