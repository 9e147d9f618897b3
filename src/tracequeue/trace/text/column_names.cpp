#include "tracequeue/trace/text/column_names.hpp"

#include <algorithm>
#include <string>
#include <vector>

#include "tracequeue/core/text.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;
using Words = std::vector<std::string>;

/// Splits "frame.timeDelta (ms)" at its marks and capitals, but leaves "kB" and "KiB" whole.
Words words_of(std::string_view text) {
    const auto is_lower = [](char letter) { return letter >= 'a' && letter <= 'z'; };
    const auto is_upper = [](char letter) { return letter >= 'A' && letter <= 'Z'; };
    std::string plain(text);
    // A no-break space, and the wide space and brackets of East Asian keyboards.
    for (const std::string_view mark :
         {"\u00a0", "\u3000", "\uff08", "\uff09", "\uff3b", "\uff3d", "\u3010", "\u3011"}) {
        for (std::size_t at = 0; (at = plain.find(mark, at)) != std::string::npos;) {
            plain.replace(at, mark.size(), mark.size(), ' ');
        }
    }
    Words words{""};
    for (const char letter : plain) {
        const bool belongs = is_lower(letter) || is_upper(letter) || (letter >= '0' && letter <= '9') ||
                             static_cast<unsigned char>(letter) >= 0x80;
        const std::string& last = words.back();
        if (!last.empty() && (!belongs || (is_upper(letter) && last.size() > 2 && is_lower(last.back())))) {
            words.emplace_back();
        }
        words.back().append(belongs ? 1 : 0, letter);
    }
    std::erase(words, "");
    for (std::string& word : words) {
        // Micro in the code pages of Windows and of old Macs.
        word = word == "\xb5s" ? "us" : lowercase(word);
    }
    return words;
}

bool has_any(const Words& words, std::string_view choices) {
    return std::ranges::any_of(split(choices, ' '), [&](std::string_view choice) {
        return std::ranges::find(words, choice) != words.end();
    });
}

}  // namespace

int gap_rank(std::string_view heading) {
    const Words words = words_of(heading);
    return has_any(words, "delta deltatime dt gap gaps iat ipg inter interarrival interarrivals previous")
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
    if (words.size() == 1 && time_unit_named(words[0])) {
        return 2;
    }
    return has_any(words, "date") ? 1 : 0;
}

int size_rank(std::string_view heading) {
    const Words words = words_of(heading);
    if (has_any(words, "window hdr header") ||
        !has_any(words, "size sizes len length bytes byte octets bits pktsize pktlen framesize packetsize")) {
        return 0;
    }
    if (has_any(words, "tcp udp cap capture captured payload data cumulative")) {
        return 1;
    }
    return has_any(words, "ip ipv6") ? 2 : 3;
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
        const bool is_announced = time_rank(words[i - 1]) >= 3 || has_any({words[i - 1]}, "in unit units");
        if (unit && *unit <= 1s && is_announced) {
            return unit;
        }
    }
    return std::nullopt;
}

std::int64_t size_unit_bits(std::string_view heading) {
    const Words words = words_of(heading);
    const std::initializer_list<std::pair<std::string_view, std::int64_t>> units{
        {"bit bits", 1},
        {"kbit kbits kilobits", 1000},
        {"kb kbyte kbytes kilobytes", 8000},
        {"kib", 8 * 1024},
        {"mb mbyte mbytes megabytes", 8'000'000},
        {"mib", 8 * 1024 * 1024}};
    const auto* found =
        std::ranges::find_if(units, [&](const auto& unit) { return has_any(words, unit.first); });
    return found != units.end() ? found->second : 8;
}

}  // namespace tracequeue
