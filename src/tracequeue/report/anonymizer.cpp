#include "tracequeue/report/anonymizer.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include <arpa/inet.h>
#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

bool is_in_a_word(char letter) {
    return std::isalnum(static_cast<unsigned char>(letter)) != 0 || letter == '_';
}

/// Such as "tcp 443". A name from a capture has no spaces.
bool is_made_of_a_port(const std::string& service) {
    return contains(service, ' ') || is_listed(service, "other tcp udp icmp");
}

std::size_t length_of_address(std::string_view text) {
    std::array<unsigned char, 16> bytes{};
    for (const auto& [family, letters] :
         {std::pair{AF_INET6, "0123456789abcdefABCDEF:."}, {AF_INET, "0123456789."}}) {
        std::string word(
            text.substr(0, std::min<std::size_t>(text.find_first_not_of(letters), INET6_ADDRSTRLEN)));
        // A sentence or a label may end right after it.
        for (int tries = 0; tries < 2 && !word.empty(); ++tries, word.pop_back()) {
            if (::inet_pton(family, word.c_str(), bytes.data()) == 1) {
                return word.size();
            }
        }
    }
    return 0;
}

}  // namespace

// NOLINTNEXTLINE(misc-no-recursion): the parser limits a result's depth
void Anonymizer::learn(const Json& value, std::string_view key) {
    for (const Json& item : value[0UL].is_number() ? std::vector<Json>() : value.items()) {
        learn(item, key);
    }
    for (const auto& [name, member] : value.members()) {
        const bool is_name = name == "service" || (name == "name" && is_listed(key, "hosts services"));
        const bool is_file = is_listed(name, "file scenario") || (name == "trace" && key == "inputs");
        if (member.is_text() && !member.text().empty() &&
            (is_file || name == "filter" || (is_name && !is_made_of_a_port(member.text())))) {
            const std::string alias = fmt::format("{}-{}",
                                                  is_file   ? "file"
                                                  : is_name ? "name"
                                                            : "filter",
                                                  names_.size() + 1);
            names_.try_emplace(member.text(), alias);
            names_.try_emplace(printable(member.text()), alias);
        }
        learn(member, name);
    }
}

std::pair<std::size_t, std::string> Anonymizer::alias_at(std::string_view text) {
    for (auto known = names_.lower_bound(text); known != names_.end() && known->first.front() == text.front();
         ++known) {
        const std::size_t length = known->first.size();
        if (text.starts_with(known->first) && (text.size() == length || !is_in_a_word(text[length]))) {
            return {length, known->second};
        }
    }
    const std::size_t length = length_of_address(text);
    return {length, length == 0 ? ""
                                : addresses_
                                      .try_emplace(std::string(text.substr(0, length)),
                                                   fmt::format("host-{}", addresses_.size() + 1))
                                      .first->second};
}

std::string Anonymizer::operator()(std::string_view text) {
    std::string hidden;
    std::size_t owed = 0;  // Spaces, to the next gap between columns.
    for (std::size_t at = 0; at < text.size();) {
        const auto [length, alias] = at == 0 || !is_in_a_word(text[at - 1])
                                         ? alias_at(text.substr(at))
                                         : std::pair(std::size_t{0}, std::string());
        if (length > 0) {
            hidden += alias;
            owed += length - std::min(length, alias.size());
            at += length;
            continue;
        }
        hidden.append(text.substr(at).starts_with("  ") ? std::exchange(owed, 0) : 0, ' ');
        owed = text[at] == '\n' ? 0 : owed;
        hidden += text[at++];
    }
    return hidden;
}

// NOLINTNEXTLINE(misc-no-recursion): the parser limits a result's depth
Json Anonymizer::operator()(const Json& value) {
    if (value.is_text()) {
        return (*this)(std::string_view(value.text()));
    }
    if (!value.is_object() && !value[0UL].is_object() && !value[0UL].is_text()) {
        return value;
    }
    Json changed = value.is_object() ? Json::object() : Json::array();
    for (const auto& [key, member] : value.members()) {
        changed.set(key, is_listed(key, "command direction engine kind") && member.is_text()
                             ? member
                             : (*this)(member));
    }
    for (const Json& item : value.items()) {
        changed.push((*this)(item));
    }
    return changed;
}

}  // namespace tracequeue
