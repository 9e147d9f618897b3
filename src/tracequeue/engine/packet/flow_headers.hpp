#pragma once

#include <cstring>

#include "tracequeue/scenario/scenario.hpp"

namespace tracequeue {

/// The hosts and the DSCP of one flow's packets. Each copy of a capture has hosts of its own.
class FlowHeaders {
public:
    explicit FlowHeaders(const Flow& flow)
        : trace_(flow.traffic->trace()),
          own_hosts_(Random(0).fork(flow.name)),
          dscp_(flow.marks.dscp),
          labels_{label_of(flow.marks.from_host), label_of(flow.marks.to_host)} {}

    [[nodiscard]] PacketHeaders of(std::uint32_t copy, ConversationTag tag, bool is_returning) const {
        if (tag.conversation == 0) {
            const auto host = [&](std::size_t end) {
                return labels_[end]
                           ? *labels_[end]
                           : static_cast<std::uint32_t>(own_hosts_.fork(2 * std::uint64_t{copy} + end)());
            };
            return {host(is_returning ? 1 : 0), host(is_returning ? 0 : 1), dscp_};
        }
        const Conversation& conversation = trace_->conversations()[tag.conversation];
        return {host_number(conversation.ends[tag.sender].host, copy),
                host_number(conversation.ends[1U - tag.sender].host, copy),
                static_cast<std::uint8_t>(conversation.traffic_class[tag.sender] >> 2U)};
    }

private:
    static std::optional<std::uint32_t> label_of(const std::string& label) {
        return label.empty() ? std::nullopt
                             : std::optional(static_cast<std::uint32_t>(Random(1).fork(label)()));
    }

    static std::uint32_t host_number(const std::array<unsigned char, 16>& address, std::uint32_t copy) {
        std::array<std::uint64_t, 2> words{};
        std::memcpy(words.data(), address.data(), address.size());
        return static_cast<std::uint32_t>(Random(words[0]).fork(words[1] + (std::uint64_t{copy} << 20U))());
    }

    std::shared_ptr<const Trace> trace_;
    Random own_hosts_;
    std::uint8_t dscp_;
    std::array<std::optional<std::uint32_t>, 2> labels_;
};

}  // namespace tracequeue
