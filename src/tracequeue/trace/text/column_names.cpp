#include "tracequeue/trace/text/column_names.hpp"

#include <algorithm>
#include <string>
#include <vector>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"
#include "tracequeue/trace/text/cells.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;
using Words = std::vector<std::string>;

/// Whether the k that ends a word belongs to the B after it, as in sar's "rxkB/s" and unlike "uplinkBytes".
bool ends_in_kilo(std::string_view word) {
    const std::string lower = lowercase(word);
    return word.ends_with('k') &&
           std::ranges::none_of(split("link work peak chunk block ack disk trunk bulk", ' '),
                                [&](std::string_view ending) { return lower.ends_with(ending); });
}

/// Splits "frame.timeDelta (ms)" at its marks and capitals, but leaves "kB" and "KiB" whole.
Words words_as_written(std::string_view text) {
    const auto is_lower = [](char letter) { return letter >= 'a' && letter <= 'z'; };
    const auto is_upper = [](char letter) { return letter >= 'A' && letter <= 'Z'; };
    if (text.empty()) {
        return {};
    }
    std::string plain(text);
    // A no-break space, and the wide space and brackets of East Asian keyboards.
    for (const std::string_view mark :
         {"\u00a0", "\u3000", "\uff08", "\uff09", "\uff3b", "\uff3d", "\u3010", "\u3011"}) {
        for (std::size_t at = 0; (at = plain.find(mark, at)) != std::string::npos;) {
            plain.replace(at, mark.size(), mark.size(), ' ');
        }
    }
    constexpr std::size_t usual_words = 4;
    Words words;
    words.reserve(usual_words);
    words.emplace_back();
    for (const char letter : plain) {
        const bool belongs = is_lower(letter) || is_upper(letter) || is_digit(letter) ||
                             static_cast<unsigned char>(letter) >= 0x80;
        const std::string& last = words.back();
        if (!last.empty() && (!belongs || (is_upper(letter) && last.size() > 2 && is_lower(last.back())))) {
            const bool moves_k = letter == 'B' && ends_in_kilo(last);
            words.back().resize(last.size() - (moves_k ? 1 : 0));
            words.emplace_back(moves_k ? "k" : "");
        }
        if (belongs) {
            words.back() += letter;
        }
    }
    std::erase(words, "");
    return words;
}

Words in_lower_case(Words words) {
    for (std::string& word : words) {
        // Micro in the code pages of Windows and of old Macs.
        word = word == "\xb5s" ? "us" : lowercase(word);
    }
    return words;
}

Words words_of(std::string_view text) {
    return in_lower_case(words_as_written(text));
}

bool has_any(const Words& words, std::string_view choices) {
    return std::ranges::any_of(words, [&](const std::string& word) { return is_listed(word, choices); });
}

/// The unit that starts at a word. It is a rate if "/s" or "per second" follows.
std::optional<SizeUnit> size_unit_at(const Words& words, std::size_t index) {
    std::string name = words[index];
    const auto next = [&](std::size_t ahead) {
        return index + ahead < words.size() ? lowercase(words[index + ahead]) : "";
    };
    const std::string time = next(1) == "per" ? next(2) : next(1);
    const bool is_rate = time_unit_named(time) && time != "d" && (time != "min" || next(1) == "per");
    // People write kb and mb for bytes, but kb/s for bits.
    if (!is_rate &&
        (lowercase(name) == "kb" || lowercase(name).ends_with("ib") || name == "mb" || name == "gb")) {
        name.back() = 'B';
    }
    if (!is_rate && name.size() == 1 && (name != "B" || index == 0)) {
        return std::nullopt;
    }
    return size_unit_named(is_rate ? name + "/" + time : name);
}

}  // namespace

bool names_the_next_gap(std::string_view heading) {
    const Words words = words_of(heading);
    return has_any(words, "tonext") || (has_any(words, "next") && has_any(words, "to until till gap"));
}

int gap_rank(std::string_view heading) {
    const Words words = words_of(heading);
    return has_any(words, "delta deltatime dt gap gaps iat ipg inter interarrival interarrivals previous") ||
                   names_the_next_gap(heading)
               ? 1
               : 0;
}

int time_rank(std::string_view heading) {
    const Words words = words_of(heading);
    if (gap_rank(heading) > 0 || has_any(words, "live ttl rtt duration delay latency per")) {
        return 0;
    }
    if (has_any(words,
                "time times timestamp timestamps datetime epoch ts t arrival zeit temps tiempo tempo")) {
        return has_any(words, "epoch") ? 4 : 3;
    }
    if (names_an_interval(heading) || (words.size() == 1 && time_unit_named(words[0]))) {
        return 2;
    }
    return has_any(words, "date") ? 1 : 0;
}

int size_rank(std::string_view heading) {
    const Words words = words_of(heading);
    if (names_an_amount_held(heading) || size_unit_in_heading(heading).value_or(SizeUnit{}).per ||
        !has_any(
            words,
            "size sizes len length bytes byte octets bits pktsize pktlen framesize packetsize framelen "
            "pktlength packetlength sz gr\u00f6\u00dfe groesse l\u00e4nge laenge taille longueur tama\u00f1o "
            "tamanho dimensione lunghezza \u957f\u5ea6 \u5927\u5c0f")) {
        return 0;
    }
    if (has_any(words, "tcp udp cap capture captured payload data cumulative")) {
        return 1;
    }
    return has_any(words, "ip ipv6") ? 2 : 3;
}

bool names_traffic(std::string_view heading) {
    const Words words = words_of(heading);
    const bool has_direction =
        has_any(words, "in out rx tx sent received receive transmit inbound outbound") &&
        has_any(words, "network net if rx tx octets");
    return has_direction ||
           has_any(words, "traffic volume throughput goodput bandwidth bitrate rate transfer transferred");
}

int traffic_rank(std::string_view heading) {
    const std::optional<SizeUnit> unit = size_unit_in_heading(heading);
    if (names_an_amount_held(heading) && !(unit && unit->per)) {
        return 0;
    }
    return unit ? 2 : static_cast<int>(names_traffic(heading) && !names_something_else(heading));
}

bool names_a_counter(std::string_view heading) {
    return has_any(words_of(heading), "cumulative cum counter total octets rx tx");
}

bool names_only_a_counter(std::string_view heading) {
    return has_any(words_of(heading), "cumulative cum counter ifin ifout ifhcin ifhcout");
}

bool names_a_packet_count(std::string_view heading) {
    const Words words = words_of(heading);
    const bool counts = has_any(words, "packets pkts npkts pps frames") ||
                        (has_any(words, "packet pkt") && has_any(words, "count cnt"));
    return counts && !has_any(words, "size length len") && !size_unit_in_heading(heading);
}

bool names_a_duration(std::string_view heading) {
    return has_any(words_of(heading), "duration dur");
}

bool names_an_interval(std::string_view heading) {
    const Words words = words_of(heading);
    return has_any(words, "interval bin period") && has_any(words, "start end");
}

bool names_an_amount_held(std::string_view heading) {
    return has_any(words_of(heading),
                   "window win hdr header cwnd rwnd ssthresh queue buffer backlog flight mtu memory");
}

bool names_something_else(std::string_view heading) {
    return names_an_index(heading) || names_an_amount_held(heading) ||
           has_any(words_of(heading),
                   "port sport dport srcport dstport ttl ack rtt owd delay latency jitter loss lost "
                   "rssi snr psnr flag flags type proto protocol dscp tos vlan duration cpu stream");
}

bool names_a_summary(std::string_view label) {
    const std::string lower = lowercase(label);
    return lower.starts_with("total") || lower.starts_with("sum") ||
           has_any(words_of(label),
                   "total sum subtotal mean average avg median min max minimum maximum count std stdev "
                   "stddev deviation variance gesamt mittelwert moyenne");
}

bool names_an_index(std::string_view heading) {
    return has_any(words_of(heading), "no nr number index id seq sequence row");
}

std::optional<Time> time_unit_in_heading(std::string_view heading) {
    std::optional<Time> last;
    for (const std::string& word : words_of(heading)) {
        // "Time of day" names no unit.
        if (const std::optional<Time> unit = time_unit_named(word); unit && word != "day" && word != "d") {
            last = unit;
        }
    }
    return last;
}

std::optional<Time> time_unit_in_remark(std::string_view remark) {
    const Words words = words_of(remark);
    for (std::size_t i = 1; i < words.size(); ++i) {
        const std::optional<Time> unit = time_unit_named(words[i]);
        const bool is_announced = time_rank(words[i - 1]) >= 3 || is_listed(words[i - 1], "in unit units");
        if (unit && *unit <= 1s && is_announced) {
            return unit;
        }
    }
    return std::nullopt;
}

std::optional<SizeUnit> size_unit_in_heading(std::string_view heading) {
    Words words = words_as_written(heading);
    std::optional<SizeUnit> found;
    for (std::size_t i = 0; i < words.size(); ++i) {
        // In "Bytes (kB)" the closer unit wins, and in "bit rate (kbps)" the rate.
        if (const std::optional<SizeUnit> unit = size_unit_at(words, i);
            unit && (!found || unit->per || (!found->per && unit->bits != 8))) {
            found = unit;
        }
    }
    const Words lower = in_lower_case(std::move(words));
    if (lower.size() == 2 && lower[0] == "network" && is_listed(lower[1], "in out")) {
        return SizeUnit{};  // CloudWatch's names.
    }
    const bool is_in_bits = found && contains(lowercase(found->name), "bit");
    if (found && !found->per &&
        (has_any(lower, "rate bitrate") || (is_in_bits && has_any(lower, "throughput goodput bandwidth")))) {
        return size_unit_named(found->name + "/s");
    }
    return found;
}

std::optional<SizeUnit> size_unit_in_remark(std::string_view remark) {
    const Words words = words_as_written(remark);
    for (std::size_t i = 1; i < words.size(); ++i) {
        const bool follows_in = i > 1 && words[i - 1] == "in";
        const std::string& name = words[i - (follows_in ? 2 : 1)];
        const bool is_announced = is_listed(lowercase(name), "size sizes length lengths values") ||
                                  (follows_in && names_traffic(name));
        // After a number, a rate is the link's or the sender's.
        if (std::optional<SizeUnit> unit = size_unit_at(words, i);
            unit && (is_announced || (unit->per && !is_digit(words[i - 1].back())))) {
            return unit;
        }
    }
    return std::nullopt;
}

}  // namespace tracequeue
