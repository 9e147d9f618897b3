#include "tracequeue/trace/text/text_input.hpp"

#include <algorithm>
#include <array>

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

bool fall_as_gaps_do(const Cells& times) {
    std::size_t falling = 0;
    for (std::size_t i = 1; i < times.size(); ++i) {
        falling +=
            std::pair(times[i].size(), times[i]) < std::pair(times[i - 1].size(), times[i - 1]) ? 1U : 0U;
    }
    return falling > 0 && 5 * falling >= times.size();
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

std::string whole_text(ByteStream& stream) {
    constexpr std::size_t most = std::size_t{256} << 20U;
    std::string text;
    std::vector<char> block(stream.block_bytes());
    const std::uint64_t length = stream.length().value_or(0);
    for (std::size_t count = 0; (count = stream.read(block)) > 0;) {
        if (length > most || text.append(block.data(), count).size() > most) {
            throw ValueError("JSON is limited to 256 MiB; export a shorter time, or as text");
        }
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
