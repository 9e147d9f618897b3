#include "tracequeue/net/io/netlink.hpp"

namespace tracequeue {
namespace {

constexpr std::size_t aligned_to_four(std::size_t length) {
    return (length + 3) / 4 * 4;
}

}  // namespace

NetlinkRequest& NetlinkRequest::append(ByteView bytes) {
    const std::size_t start = bytes_.size();
    bytes_.resize(start + bytes.size());
    std::ranges::copy(bytes, std::span(bytes_).subspan(start).begin());
    return *this;
}

NetlinkRequest& NetlinkRequest::put_text(int type, std::string_view text) {
    begin(type).append({reinterpret_cast<const std::uint8_t*>(text.data()), text.size()});
    bytes_.push_back(0);
    return end();
}

NetlinkRequest& NetlinkRequest::begin(int type) {
    open_attributes_.push_back(bytes_.size());
    return append(bytes_of_structure(nlattr{0, static_cast<std::uint16_t>(type)}));
}

NetlinkRequest& NetlinkRequest::end() {
    const auto length = static_cast<std::uint16_t>(bytes_.size() - open_attributes_.back());
    std::memcpy(&bytes_[open_attributes_.back()], &length, sizeof length);
    open_attributes_.pop_back();
    bytes_.resize(aligned_to_four(bytes_.size()));
    return *this;
}

Bytes NetlinkRequest::bytes() const {
    Bytes whole = bytes_;
    const auto length = static_cast<std::uint32_t>(whole.size());
    std::ranges::copy(bytes_of_structure(length), whole.begin());
    return whole;
}

ByteView netlink_attribute(ByteView attributes, int type) {
    while (attributes.size() >= sizeof(nlattr)) {
        const auto head = structure_in<nlattr>(attributes);
        if (head.nla_len < sizeof head || head.nla_len > attributes.size()) {
            break;
        }
        if ((head.nla_type & NLA_TYPE_MASK) == type) {
            return attributes.first(head.nla_len).subspan(sizeof head);
        }
        attributes = attributes.subspan(std::min(aligned_to_four(head.nla_len), attributes.size()));
    }
    return {};
}

std::string netlink_text(ByteView attributes, int type) {
    const ByteView value = netlink_attribute(attributes, type);
    return {value.begin(), std::ranges::find(value, 0)};
}

Netlink::Netlink(int protocol)
    : socket_(checked(::socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, protocol), "cannot open netlink")) {}

std::vector<Bytes> Netlink::exchange(const std::vector<NetlinkRequest>& requests, const char* failure) const {
    Bytes buffer;
    for (const NetlinkRequest& request : requests) {
        std::ranges::copy(request.bytes(), std::back_inserter(buffer));
    }
    checked(::send(descriptor(), buffer.data(), buffer.size(), 0), failure);

    // The kernel answers within the call that asks, so an empty socket means that it has said all.
    std::vector<Bytes> messages;
    int error = 0;
    buffer.resize(1U << 16U);
    for (ssize_t got = 0; (got = ::recv(descriptor(), buffer.data(), buffer.size(), MSG_DONTWAIT)) > 0;) {
        for (ByteView rest(buffer.data(), static_cast<std::size_t>(got)); rest.size() >= sizeof(nlmsghdr);) {
            const auto head = structure_in<nlmsghdr>(rest);
            const std::size_t length = std::clamp<std::size_t>(head.nlmsg_len, sizeof head, rest.size());
            const ByteView body = rest.first(length).subspan(sizeof head);
            if (head.nlmsg_type == NLMSG_ERROR && error == 0) {
                error = -structure_in<int>(body);
            } else if (head.nlmsg_type >= NLMSG_MIN_TYPE) {
                messages.emplace_back(body.begin(), body.end());
            }
            rest = rest.subspan(std::min(aligned_to_four(length), rest.size()));
        }
    }
    if (error != 0) {
        throw std::system_error(error, std::generic_category(), failure);
    }
    return messages;
}

}  // namespace tracequeue
