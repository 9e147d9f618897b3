#include "tracequeue/trace/conversation.hpp"

#include <arpa/inet.h>
#include <fmt/core.h>

#include "tracequeue/trace/capture/headers.hpp"

namespace tracequeue {
namespace {

std::string text_of(const Conversation& conversation, std::size_t end) {
    const std::string address = address_of(conversation, end);
    const std::string host =
        conversation.is_v6 && !conversation.is_many[end] ? fmt::format("[{}]", address) : address;
    const bool has_port = conversation.has_ports && (conversation.summed == 0 || end == 1);
    return has_port ? fmt::format("{}:{}", host, conversation.ends[end].port) : host;
}

}  // namespace

std::string address_of(const Conversation& conversation, std::size_t end) {
    if (conversation.is_many[end]) {
        return "many";
    }
    std::array<char, INET6_ADDRSTRLEN> text{};
    return ::inet_ntop(conversation.is_v6 ? AF_INET6 : AF_INET, conversation.ends[end].host.data(),
                       text.data(), text.size());
}

std::string protocol_of(const Conversation& conversation) {
    if (conversation.protocol == Conversation::any_protocol) {
        return "ip";
    }
    return conversation.protocol == IpPacket::tcp   ? "tcp"
           : conversation.protocol == IpPacket::udp ? "udp"
           : conversation.protocol == 1 || conversation.protocol == 58
               ? "icmp"
               : fmt::format("protocol {}", conversation.protocol);
}

std::string name_of(ConversationTag tag, const Conversations& conversations) {
    if (tag.conversation == 0) {
        return "not IP";
    }
    const Conversation& one = conversations[tag.conversation];
    return fmt::format("{} {} > {}", protocol_of(one), text_of(one, tag.sender),
                       text_of(one, 1U - tag.sender));
}

}  // namespace tracequeue
