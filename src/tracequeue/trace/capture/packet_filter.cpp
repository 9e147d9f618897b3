#include "tracequeue/trace/capture/packet_filter.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <cstdio>
#include <cstdlib>
#include <span>
#include <string_view>

#include <boost/endian/conversion.hpp>
#include <fmt/core.h>
#include <pcap/pcap.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

using Tokens = std::span<const std::string_view>;

std::vector<std::string_view> tokens_of(std::string_view text) {
    const auto is_in_word = [](unsigned char letter) {
        return std::isalnum(letter) != 0 || letter == '.' || letter == '_' || letter == '\\';
    };
    std::vector<std::string_view> tokens;
    while (!text.empty()) {
        auto length = static_cast<std::size_t>(std::ranges::find_if_not(text, is_in_word) - text.begin());
        if (length == 0) {
            const std::string_view two = text.substr(0, 2);
            length = two == "||" || two == "==" || two == "!=" ? 2 : 1;
        }
        if (static_cast<unsigned char>(text[0]) > ' ') {
            tokens.push_back(text.substr(0, length));
        }
        text.remove_prefix(length);
    }
    return tokens;
}

std::optional<std::uint32_t> number_at(Tokens tokens, std::size_t index) {
    const std::string word(index < tokens.size() ? tokens[index] : "x");
    char* end = nullptr;
    const unsigned long value = std::strtoul(word.c_str(), &end, 0);
    return *end == '\0' && value <= UINT32_MAX ? std::optional(static_cast<std::uint32_t>(value))
                                               : std::nullopt;
}

bool starts_with_tokens(Tokens tokens, std::initializer_list<std::string_view> words) {
    return tokens.size() >= words.size() && std::equal(words.begin(), words.end(), tokens.begin());
}

/// The length of a test for a tag's EtherType that starts the tokens, or 0.
std::size_t type_test_length(Tokens tokens) {
    std::size_t value_at = starts_with_tokens(tokens, {"ether", "proto"}) ? 2 : 0;
    for (const std::string_view test : {"=", "==", "!="}) {
        value_at = starts_with_tokens(tokens, {"ether", "[", "12", ":", "2", "]", test}) ? 7 : value_at;
    }
    constexpr std::array<std::uint32_t, 8> tag_types{0x8100, 0x88a8, 0x9100, 0x9200,
                                                     0x9300, 0x8847, 0x8848, 0x8864};
    const bool is_tag = std::ranges::count(tag_types, number_at(tokens, value_at).value_or(0)) > 0;
    return value_at > 0 && is_tag ? value_at + 1 : 0;
}

bool reads_past_the_addresses(Tokens tokens) {
    if (tokens[0] == "llc") {
        return true;
    }
    if (!starts_with_tokens(tokens, {"ether", "["}) && !starts_with_tokens(tokens, {"link", "["})) {
        return false;
    }
    const bool tests_the_type = starts_with_tokens(tokens.subspan(2), {"12", ":", "2", "]"}) &&
                                tokens.size() > 6 && tokens[6].ends_with('=');
    return number_at(tokens, 2).value_or(12) >= 12 && !tests_the_type;
}

}  // namespace

PacketFilter::PacketFilter(std::string expression) : expression_(std::move(expression)) {
    constexpr std::array<std::string_view, 3> names{"vlan", "mpls", "pppoes"};
    constexpr std::array stacks{&FrameTags::vlans, &FrameTags::labels, &FrameTags::sessions};
    const std::vector<std::string_view> tokens = tokens_of(expression_);
    const auto place = [&](const char* at) { return static_cast<std::size_t>(at - expression_.data()); };
    // `vlan 5 and vlan 6` asks for two tags; each alternative of an `or` starts where its brackets did.
    std::array<std::size_t, 3> depths{};
    std::vector<std::array<std::size_t, 3>> at_brackets{depths};
    for (std::size_t i = 0; i < tokens.size(); ++i) {
        const Tokens rest = std::span(tokens).subspan(i);
        const auto kind = static_cast<std::size_t>(std::ranges::find(names, rest[0]) - names.begin());
        Term term;
        std::size_t length = type_test_length(rest);
        if (length > 0) {
            term.value = number_at(rest, length - 1);
            term.negated = rest[length - 2] == "!=";
        } else if (kind < names.size()) {
            term = {0, 0, stacks[kind], depths[kind], number_at(rest, 1), false};
            length = term.value ? 2 : 1;
            depths[kind] += i > 0 && (tokens[i - 1] == "not" || tokens[i - 1] == "!") ? 0U : 1U;
        } else if (rest[0] == "(") {
            at_brackets.push_back(depths);
        } else if (rest[0] == ")" && at_brackets.size() > 1) {
            at_brackets.pop_back();
        } else if (rest[0] == "or" || rest[0] == "||") {
            depths = at_brackets.back();
        }
        if (length == 0) {
            reads_raw_bytes_ = reads_raw_bytes_ || reads_past_the_addresses(rest);
            continue;
        }
        term.begin = place(rest[0].data());
        term.end = place(rest[length - 1].data()) + rest[length - 1].size();
        terms_.push_back(term);
        i += length - 1;
    }
    if (reads_raw_bytes_ || terms_.size() > 64) {
        reads_raw_bytes_ = true;
        terms_.clear();
    }
}

std::uint64_t PacketFilter::answers_to_terms() const {
    std::uint64_t bits = 0;
    for (std::size_t i = 0; i < terms_.size(); ++i) {
        const Term& term = terms_[i];
        bool holds = (term.value == tags_.outer_type) != term.negated;
        if (term.stack != nullptr) {
            const std::vector<std::uint32_t>& stack = tags_.*term.stack;
            holds = term.depth < stack.size() && (!term.value || term.value == stack[term.depth]);
        }
        bits |= (holds ? std::uint64_t{1} : 0) << i;
    }
    return bits;
}

/// libpcap maps link types and allows for other systems' loopback headers only when it has opened a file,
/// so it is shown the header of an empty one.
std::shared_ptr<bpf_program> PacketFilter::compile(const Case& wanted) const {
    const auto [link_type, swapped, answers] = wanted;
    pcap_file_header header{0xa1b2c3d4, PCAP_VERSION_MAJOR, PCAP_VERSION_MINOR, 0, 0, 0xffff, link_type};
    if (swapped) {
        const auto reverse = [](auto&... fields) { (boost::endian::endian_reverse_inplace(fields), ...); };
        reverse(header.magic, header.version_major, header.version_minor, header.snaplen, header.linktype);
    }
    FILE* file = fmemopen(&header, sizeof header, "r");
    std::array<char, PCAP_ERRBUF_SIZE> message{};
    const std::unique_ptr<pcap_t, decltype(&pcap_close)> capture(
        file != nullptr ? pcap_fopen_offline(file, message.data()) : nullptr, &pcap_close);
    if (!capture) {
        throw std::bad_alloc();
    }
    std::shared_ptr<bpf_program> program(new bpf_program{}, [](bpf_program* compiled) {
        pcap_freecode(compiled);
        delete compiled;
    });
    std::string text = expression_;
    for (std::size_t i = terms_.size(); i-- > 0;) {
        text.replace(terms_[i].begin, terms_[i].end - terms_[i].begin,
                     (answers >> i & 1U) != 0 ? " (len >= 0) " : " (len < 0) ");
    }
    // The optimiser refuses an expression that an answer has made false for every packet.
    const int optimise = terms_.empty() ? 1 : 0;
    if (pcap_compile(capture.get(), program.get(), text.c_str(), optimise, PCAP_NETMASK_UNKNOWN) != 0) {
        throw ValueError(
            fmt::format("the filter {} does not compile for link type {} ({}); write it as for tcpdump, like "
                        "\"udp port 5004\"",
                        quote(expression_), link_type, printable(pcap_geterr(capture.get()))));
    }
    return program;
}

bool PacketFilter::accepts(const CapturedPacket& packet) {
    const Frame untagged = without_tags(packet, tags_, room_);
    const Frame shown = reads_raw_bytes_ ? packet.frame : untagged;
    seen_with_tags_ += shown.size() != untagged.size() ? 1U : 0U;
    const Case wanted{packet.link_type, packet.swapped, answers_to_terms()};
    std::shared_ptr<bpf_program>& program = programs_[wanted];
    if (!program) {
        program = compile(wanted);
    }
    const pcap_pkthdr header{{}, static_cast<bpf_u_int32>(shown.size()), packet.wire_length};
    return pcap_offline_filter(program.get(), &header, shown.data()) != 0;
}

}  // namespace tracequeue
