#pragma once

#include <string>
#include <string_view>
#include <vector>

#include <linux/netlink.h>

#include "tracequeue/net/io/bytes.hpp"
#include "tracequeue/net/io/descriptor.hpp"

namespace tracequeue {

/// A request to the kernel's network configuration: a fixed header, then attributes, which may nest.
class NetlinkRequest {
public:
    template <typename Header>
    NetlinkRequest(int type, int flags, const Header& header) {
        append(bytes_of_structure(nlmsghdr{0, static_cast<std::uint16_t>(type),
                                           static_cast<std::uint16_t>(flags | NLM_F_REQUEST), 0, 0}));
        append(bytes_of_structure(header));
    }

    template <typename Value>
    NetlinkRequest& put(int type, const Value& value) {
        return begin(type).append(bytes_of_structure(value)).end();
    }
    NetlinkRequest& put_text(int type, std::string_view text);

    /// What is added between these two is the value of one attribute.
    NetlinkRequest& begin(int type);
    NetlinkRequest& end();

    NetlinkRequest& append(ByteView bytes);

    [[nodiscard]] Bytes bytes() const;

private:
    Bytes bytes_;
    std::vector<std::size_t> open_attributes_;
};

/// The value of one attribute in a list of them, or no bytes.
ByteView netlink_attribute(ByteView attributes, int type);
std::string netlink_text(ByteView attributes, int type);

/// One message of the kernel's answer.
template <typename Header>
struct NetlinkAnswer {
    Header header;
    Bytes attributes;
};

/// Reads and changes the configuration of the network namespace in which its socket was made.
class Netlink {
public:
    /// In this thread's namespace.
    explicit Netlink(int protocol = NETLINK_ROUTE);
    explicit Netlink(Descriptor socket) : socket_(std::move(socket)) {}

    // Each throws a std::system_error that begins with `failure` if the kernel refuses.

    /// Returns the bodies of the kernel's messages.
    std::vector<Bytes> exchange(const std::vector<NetlinkRequest>& requests, const char* failure) const;

    template <typename Header>
    [[nodiscard]] std::vector<NetlinkAnswer<Header>> ask(const NetlinkRequest& request,
                                                         const char* failure) const {
        std::vector<NetlinkAnswer<Header>> answers;
        for (const Bytes& message : exchange({request}, failure)) {
            const ByteView rest = ByteView(message).subspan(std::min(sizeof(Header), message.size()));
            answers.push_back({structure_in<Header>(message), {rest.begin(), rest.end()}});
        }
        return answers;
    }

    [[nodiscard]] int descriptor() const { return socket_.get(); }

private:
    Descriptor socket_;
};

}  // namespace tracequeue
