#include "tracequeue/trace/capture/names.hpp"

#include <utility>

namespace tracequeue {
namespace {

constexpr std::size_t longest_name = 253;

void append_letters(std::string& name, Frame bytes) {
    for (const unsigned char letter : bytes.first(std::min(bytes.size(), longest_name - name.size()))) {
        const bool is_capital = letter >= 'A' && letter <= 'Z';
        name +=
            letter <= ' ' || letter > '~' ? '?' : static_cast<char>(is_capital ? letter - 'A' + 'a' : letter);
    }
}

/// Moves `at` past the name, or past the message if the name is cut off or damaged.
std::string take_dns_name(Frame message, std::size_t& at) {
    std::string name;
    std::optional<std::size_t> after;
    std::size_t start = at;
    while (at < message.size() && message[at] != 0 && name.size() < longest_name) {
        if (const std::size_t length = message[at]; length >= 0xc0) {
            // A pointer must lead backward, or it could lead in a circle.
            const std::size_t target = word_at(message, at) & 0x3fffU;
            after = after.value_or(at + 2);
            start = at = target < start ? target : message.size();
        } else if (at + 1 + length <= message.size()) {
            name += name.empty() ? "" : ".";
            append_letters(name, message.subspan(at + 1, length));
            at += 1 + length;
        } else {
            at = message.size();
        }
    }
    at = at < message.size() && message[at] == 0 ? after.value_or(at + 1) : message.size();
    return name;
}

}  // namespace

std::vector<DnsAnswer> dns_answers_in(Frame message) {
    constexpr std::size_t header = 12;
    std::vector<DnsAnswer> answers;
    if (byte_at(message, 2) < 0x80 || word_at(message, 4) > 1) {
        return answers;
    }
    std::size_t at = header;
    // Multicast DNS answers without a question.
    const bool has_question = word_at(message, 4) == 1;
    const std::string asked = has_question ? take_dns_name(message, at) : "";
    at += has_question ? 4 : 0;
    for (std::uint32_t left = word_at(message, 6); left > 0 && at < message.size(); --left) {
        const std::string owner = take_dns_name(message, at);
        const std::uint32_t type = word_at(message, at);
        const std::size_t length = word_at(message, at + 8);
        at += 10 + length;
        if (at <= message.size() && ((type == 1 && length == 4) || (type == 28 && length == 16))) {
            DnsAnswer& answer =
                answers.emplace_back(DnsAnswer{has_question ? asked : owner, {}, length == 16});
            std::ranges::copy(message.subspan(at - length, length), answer.address.begin());
        }
    }
    return answers;
}

std::string server_name_in(Frame hello) {
    std::string name;
    if (word_at(hello, 0) != 0x1603 || byte_at(hello, 5) != 1) {
        return name;
    }
    // After the headers and the random bytes come the session, the ciphers and the compressions.
    std::size_t at = 43;
    at += 1 + byte_at(hello, at);
    at += 2 + word_at(hello, at);
    at += 3 + byte_at(hello, at);
    for (; at + 9 <= hello.size(); at += 4 + word_at(hello, at + 2)) {
        if (const std::size_t length = word_at(hello, at + 7);
            word_at(hello, at) == 0 && at + 9 + length <= hello.size()) {
            append_letters(name, hello.subspan(at + 9, length));
            break;
        }
    }
    return name;
}

}  // namespace tracequeue
