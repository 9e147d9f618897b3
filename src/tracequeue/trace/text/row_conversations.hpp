#pragma once

#include <array>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/trace/conversation.hpp"
#include "tracequeue/trace/reading.hpp"

namespace tracequeue {

/// A heading's letters and digits in lower case, without a unit in brackets.
std::string plain_heading(std::string_view heading);

/// What a row says of its two ends, the source first. Any part may be empty.
struct RowEnds {
    std::array<std::string_view, 2> hosts;
    std::array<std::string_view, 2> ports{};
    std::string_view protocol{};

    /// For a text that tells its directions apart, but names no hosts.
    static RowEnds unnamed() { return {{"source", "destination"}}; }

    [[nodiscard]] RowEnds reversed() const { return {{hosts[1], hosts[0]}, {ports[1], ports[0]}, protocol}; }
};

/// Finds those parts by their headings.
class EndColumns {
public:
    EndColumns() = default;
    explicit EndColumns(std::span<const std::string> headings);

    [[nodiscard]] bool has_hosts() const { return !columns_[0].empty() && !columns_[1].empty(); }
    [[nodiscard]] RowEnds in(std::span<const std::string_view> cells) const;

private:
    std::array<std::vector<std::size_t>, 5> columns_;  ///< IPv4 and IPv6 may each have their own.
};

/// Sorts a text's rows into conversations, so that its two directions are told apart as a capture's are.
class RowConversations {
public:
    RowConversations();
    ~RowConversations();

    ConversationTag tag_of(const RowEnds& ends);

    [[nodiscard]] bool empty() const { return conversations_.size() <= 1; }

    /// None unless some host both sends and receives.
    Conversations finish(Reading& reading);

private:
    struct Index;
    std::unique_ptr<Index> index_;
    Conversations conversations_{1};
    std::vector<std::array<bool, 2>> sends_{1};  ///< By conversation and end.
};

}  // namespace tracequeue
