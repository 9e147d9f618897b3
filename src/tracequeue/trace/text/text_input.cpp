#include "tracequeue/trace/text/text_input.hpp"

#include <algorithm>
#include <array>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/io/line_reader.hpp"
#include "tracequeue/trace/text/cells.hpp"

namespace tracequeue {

std::string head_of(ByteStream& stream) {
    constexpr std::size_t most = std::size_t{1} << 16U;
    std::string head(stream.peek(most));
    if (!contains(head, '\n')) {
        std::ranges::replace(head, '\r', '\n');
    }
    // The last line is cut off. It stays only if it is long enough to be all that there is to see.
    if (const std::size_t end = head.rfind('\n');
        head.size() == most && end != std::string::npos && end > most / 2) {
        head.resize(end);
    }
    return head + '\n';
}

std::string_view as_printed(std::string_view line, std::string& room) {
    if (std::ranges::none_of(
            line, [](char letter) { return letter == '\0' || letter == '\x1b' || letter == '\xc2'; })) {
        return line;
    }
    room.clear();
    while (!line.empty()) {
        std::size_t length = 1;
        if (line.starts_with("\x1b[")) {
            length = std::min(line.find_first_not_of("0123456789;", 2), line.size() - 1) + 1;
        } else if (line.starts_with("\u00a0")) {
            length = 2;
            room += ' ';
        } else if (line[0] != '\0') {
            room += line[0];
        }
        line.remove_prefix(length);
    }
    return room;
}

bool TextInput::start_tags() const {
    if (options.keeps_conversations) {
        packets.start_tags();
    }
    return packets.is_tagging();
}

bool look_like_gaps(std::span<const double> times) {
    std::size_t falls = 0;
    std::size_t deep_falls = 0;
    for (std::size_t i = 1; i < times.size(); ++i) {
        falls += times[i] < times[i - 1] ? 1U : 0U;
        deep_falls += times[i] >= 0 && times[i] < times[i - 1] / 2 ? 1U : 0U;
    }
    // A steady stream's gaps are all as long as its first, give or take jitter.
    const bool stands_still = times.size() > 3 && times[0] == 0 && times[1] > 0 &&
                              times[times.size() / 2] < 1.5 * times[1] && times.back() < 1.5 * times[1];
    return stands_still || (falls > 0 && 5 * falls >= times.size()) ||
           (deep_falls > 2 && 20 * deep_falls >= times.size());
}

std::uint64_t drops_in(std::string_view line) {
    const Cells words = contains(line, " dropped") ? split_words(line, " \t,;\"") : Cells();
    const bool is_count = words.size() > 2 && words[0].size() < 19 && is_digits(words[0]) &&
                          words[1].starts_with("packet") && words[2] == "dropped";
    return is_count ? static_cast<std::uint64_t>(to_number(words[0]).value_or(0)) : 0;
}

Cells lines_of(std::string_view head) {
    constexpr std::size_t most = 200;
    Cells lines;
    while (!head.empty() && lines.size() < most) {
        if (const std::string_view line = take_line(head); !is_comment(line)) {
            lines.push_back(line);
        }
    }
    return lines;
}

bool has_lines_like(std::string_view head, const std::function<bool(std::string_view)>& is_like) {
    const Cells lines = lines_of(head);
    const auto like = static_cast<std::size_t>(std::ranges::count_if(lines, is_like));
    return like >= 3 || (like > 0 && 3 * like >= lines.size());
}

Cells split_words(std::string_view line, std::string_view separators, Cells room) {
    std::array<bool, 256> is_separator{};
    for (const char letter : separators) {
        is_separator[static_cast<unsigned char>(letter)] = true;
    }
    const auto separates = [&](unsigned char letter) { return is_separator[letter]; };
    room.clear();
    room.reserve(16);
    for (const auto* at = line.begin(); (at = std::find_if_not(at, line.end(), separates)) != line.end();) {
        const auto* end = std::find_if(at, line.end(), separates);
        room.emplace_back(at, end);
        at = end;
    }
    return room;
}

std::string_view word_after(std::string_view line, std::string_view label) {
    const std::size_t at = line.find(label);
    if (at == std::string_view::npos) {
        return {};
    }
    line.remove_prefix(at + label.size());
    return line.substr(0, line.find_first_of(" \t,;:)\""));
}

bool is_digits(std::string_view word) {
    return !word.empty() && std::ranges::all_of(word, is_digit);
}

void require_room_for_json(std::uint64_t bytes, std::size_t most_mebibytes) {
    if (bytes > most_mebibytes << 20U) {
        throw ValueError(fmt::format(
            "an object of JSON is limited to {} MiB; export a shorter time, or as text", most_mebibytes));
    }
}

std::string whole_text(ByteStream& stream) {
    std::string text;
    std::vector<char> block(stream.block_bytes());
    require_room_for_json(stream.length().value_or(0));
    for (std::size_t count = 0; (count = stream.read(block)) > 0;) {
        require_room_for_json(text.append(block.data(), count).size());
    }
    return text;
}

Json parse_exported_json(std::string_view text) {
    try {
        return Json::parse(text, "");
    } catch (const InputError& error) {
        const std::string_view cause = error.what();
        throw ValueError(std::string(cause.substr(0, cause.rfind(';'))) +
                         "; it may be cut off or have other output in it, so export it again");
    }
}

}  // namespace tracequeue
