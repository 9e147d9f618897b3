#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// What tcpdump prints. Only -e shows a frame's length and only -v an IP packet's; otherwise it is the
// payload's.
//   09:15:00.010283 IP 192.0.2.1.5001 > 192.0.2.2.40100: Flags [.], ack 1, win 502, length 1448
namespace tracequeue {
namespace {

/// The words before the packet: a number under -#, a date under -tttt, and the time unless under -t.
struct TcpdumpStamp {
    std::string_view time;
    std::size_t words = 0;

    explicit TcpdumpStamp(const Cells& all) {
        const auto is_time = [&](std::size_t at) {
            return at + 1 < all.size() &&
                   all[at].find_first_not_of("0123456789:.") == std::string_view::npos &&
                   std::ranges::count(all[at], '.') == 1 && all[at].find('.') > 0 &&
                   all[at].size() - all[at].find('.') > 6;
        };
        const std::size_t first = !all.empty() && is_digits(all[0]) ? 1 : 0;
        const bool has_date = is_time(first + 1) && std::ranges::count(all[first], '-') == 2;
        if (has_date || is_time(first)) {
            words = first + (has_date ? 2 : 1);
            time = {all[first].begin(), all[words - 1].end()};
        }
    }
};

bool is_tcpdump_packet(std::string_view line) {
    const Cells words = split_words(line);
    const std::size_t at = TcpdumpStamp(words).words;
    if (at == 0 && (line.starts_with(' ') || line.starts_with('\t'))) {
        return false;
    }
    // Under -i any the device and the direction come first.
    for (std::size_t i = at; i + 1 < std::min(words.size(), at + 4); ++i) {
        const bool is_ip = words[i] == "IP" || words[i] == "IP6";
        if ((is_ip && (contains(line, " > ") || words[i + 1].starts_with('('))) || words[i] == "ARP,") {
            return true;
        }
    }
    return contains(line, ", length ") &&
           (contains(line, " ethertype ") || contains(line, ", IPv4, ") || contains(line, ", IPv6, "));
}

std::uint32_t tcp_option_bytes(std::string_view line) {
    const std::size_t at = line.find("options [");
    if (at == std::string_view::npos) {
        return 0;
    }
    line.remove_prefix(at + std::string_view("options [").size());
    constexpr std::array<std::pair<std::string_view, std::uint32_t>, 6> lengths{
        {{"nop", 1}, {"eol", 1}, {"mss", 4}, {"wscale", 3}, {"sackOK", 2}, {"TS", 10}}};
    std::uint32_t bytes = 0;
    for (const std::string_view option : split(line.substr(0, line.find(']')), ',')) {
        const auto* known = std::ranges::find(lengths, option.substr(0, option.find(' ')),
                                              &decltype(lengths)::value_type::first);
        bytes += known != lengths.end() ? known->second : 0;
        bytes += option.starts_with("sack ")
                     ? 2 + 8 * static_cast<std::uint32_t>(std::ranges::count(option, '{'))
                     : 0;
    }
    return std::min((bytes + 3) / 4 * 4, 40U);
}

/// Turns a line into the length of its frame.
struct TcpdumpSizes {
    std::uint64_t estimated = 0;
    bool has_no_frames = false;

    std::optional<std::uint32_t> of(std::string_view line, const Cells& words) {
        const bool is_v6 = contains(line, " IP6 ");
        const std::string_view first = word_after(line, " length ");
        const bool names_no_protocol = !is_v6 && !contains(line, " IP ") && !contains(line, " ARP, ");
        if (names_no_protocol || line.find("ethertype ") < line.find(" length ")) {
            return frame_length(line, first);
        }
        has_no_frames = true;
        if (contains(line, " ARP, ")) {
            return is_digits(first) ? std::optional(ethernet + LogReader::size(first)) : std::nullopt;
        }
        if (contains(line, is_v6 ? " payload length" : " IP (")) {
            // Version 4.99.6 leaves out the colon.
            const std::string_view label =
                contains(line, " payload length: ") ? " payload length: " : " payload length ";
            return ethernet +
                   (is_v6 ? 40 + LogReader::size(word_after(line, label)) : LogReader::size(first));
        }
        ++estimated;
        const std::optional<std::uint32_t> segment = segment_length(line, words, first);
        return segment ? std::optional(ethernet + (is_v6 ? 40 : 20) + *segment) : std::nullopt;
    }

private:
    static constexpr std::uint32_t ethernet = 14;

    static std::optional<std::uint32_t> frame_length(std::string_view line, std::string_view length) {
        if (!is_digits(length)) {
            return std::nullopt;
        }
        const bool is_cooked =
            contains(line, " In ") || contains(line, " Out ") || contains(line, " ifindex ");
        const std::uint32_t cooked_excess = contains(line, " ifindex ") ? 6 : 2;
        return LogReader::size(length) - std::min(is_cooked ? cooked_excess : 0, LogReader::size(length));
    }

    static std::optional<std::uint32_t> segment_length(std::string_view line, const Cells& words,
                                                       std::string_view length) {
        constexpr std::uint32_t udp = 8;
        constexpr std::uint32_t tcp = 20;
        if (const std::string_view quiet = word_after(line, ": tcp "); is_digits(quiet)) {
            return tcp + LogReader::size(quiet);
        }
        if (is_digits(length)) {
            const bool counts_its_header =
                contains(line, "ICMP") || contains(line, "ESP(") || contains(line, "GRE");
            const std::uint32_t header = contains(line, "Flags [") ? tcp + tcp_option_bytes(line) : udp;
            return (counts_its_header ? 0 : header) + LogReader::size(length);
        }
        // DNS ends in "(45)".
        const std::string_view last = word_after(words.back(), "(");
        return is_digits(last) ? std::optional(udp + LogReader::size(last)) : std::nullopt;
    }
};

/// -ttt prints each gap like a time of day just after midnight.
bool prints_gaps(std::string_view head) {
    std::vector<double> times;
    for (const std::string_view line : lines_of(head)) {
        const TcpdumpStamp stamp(split_words(line));
        if (const std::optional<CalendarTime> written =
                contains(stamp.time, ':') ? parse_calendar(stamp.time) : std::nullopt;
            written && !written->date) {
            times.push_back(to_seconds(written->time_of_day.value_or(Time::zero())));
        }
    }
    return !times.empty() && times[0] < 10 && look_like_gaps(times);
}

/// The host without its port, which follows a fifth dot in IPv4 and the only one in IPv6.
std::string_view host_of(std::string_view address) {
    address = address.substr(0, address.size() - (address.ends_with(':') || address.ends_with(',') ? 1 : 0));
    const auto dots = std::ranges::count(address, '.');
    return dots == 3 || dots == 0 ? address : address.substr(0, address.rfind('.'));
}

/// The source and the destination, if they are printed.
std::array<std::string_view, 2> hosts_of(const Cells& words, std::string_view next_line) {
    // Under -e the hardware addresses come first.
    if (const auto arrow = std::find(words.rbegin() + 1, words.rend() - 1, ">"); arrow != words.rend() - 1) {
        return {host_of(arrow[1]), host_of(arrow[-1])};
    }
    // Under -v those of IPv4 begin an indented second line.
    const Cells below = split_words(next_line);
    if (below.size() > 2 && below[1] == ">" && below[0].data() != next_line.data()) {
        return {host_of(below[0]), host_of(below[2])};
    }
    return {};
}

void read_tcpdump(TextInput& input) {
    const bool has_gaps = input.options.gaps || prints_gaps(input.head);
    LogReader log(input, {"src", "dst"});
    TcpdumpSizes sizes;
    Time elapsed{};
    std::uint64_t without_time = 0;
    log.for_each([&](std::string_view line, const Cells& words) {
        const TcpdumpStamp stamp(words);
        if (stamp.words == 0) {
            without_time += is_tcpdump_packet(line) ? 1U : 0U;
            input.packets.count_missed(drops_in(line));
            log.skip();
            return;
        }
        const Time written = log.time(stamp.time);
        elapsed = has_gaps ? std::min(elapsed + written % std::chrono::hours{24}, longest_time) : written;
        if (!log.keeps_values(hosts_of(words, log.next_line()))) {
            return;
        }
        if (const std::optional<std::uint32_t> size =
                input.options.size ? input.options.size : sizes.of(line, words)) {
            log.add(elapsed, *size);
        } else {
            input.reading().lose(1, "without a length");
        }
    });
    if (without_time > 0 && input.packets.packets() == 0) {
        throw ValueError(
            "it is tcpdump's text without times; print it without -t, or give the capture itself");
    }
    log.finish(fmt::format(
        "tcpdump's text: {}, {}", has_gaps ? "gaps" : "times",
        sizes.has_no_frames ? "lengths with the headers of an Ethernet frame added" : "frame lengths"));
    if (sizes.estimated > 0) {
        input.reading().warn(
            "tcpdump printed the lengths of payloads, to which the usual headers were added; for exact "
            "sizes, print with -e or give the capture itself");
    }
}

bool looks_like_tcpdump(std::string_view head) {
    // A table may quote such lines in one of its cells.
    return has_lines_like(head, [](std::string_view line) {
        return line.find_first_of(",;\"") > line.find(' ') && is_tcpdump_packet(line);
    });
}

}  // namespace

extern const InputFormat tcpdump_format{"tcpdump", "tcpdump's text", "gaps size where", looks_like_tcpdump,
                                        read_tcpdump};

}  // namespace tracequeue
