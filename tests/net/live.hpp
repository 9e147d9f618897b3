#pragma once

#include <functional>
#include <stdexcept>
#include <string>
#include <vector>

#include "support/process.hpp"
#include "tracequeue/net/io/receiver.hpp"

namespace tracequeue::test {

/// Waits, for long enough on any loaded machine.
inline void wait_for(const std::function<bool()>& condition) {
    const Time give_up = monotonic_now() + std::chrono::seconds{60};
    while (!condition()) {
        if (monotonic_now() > give_up) {
            throw std::runtime_error("waited in vain");
        }
        sleep_on({}, std::chrono::milliseconds{1});
    }
}

inline std::vector<std::string> with_json(std::vector<std::string> arguments) {
    arguments.insert(arguments.begin(), executable());
    arguments.emplace_back("--json");
    return arguments;
}

/// A sink or an emulator that has said where it listens.
struct Listening {
    explicit Listening(const std::vector<std::string>& arguments) : process(with_json(arguments)) {
        wait_for([this] {
            const std::string said = process.err();
            const std::size_t start = said.find("listening on ");
            const std::size_t end = said.find_first_of(",\n", start);
            address = end == std::string::npos ? "" : said.substr(start + 13, end - start - 13);
            if (said.starts_with("tracequeue:")) {
                throw std::runtime_error(said);
            }
            return !address.empty();
        });
    }

    Process process;
    std::string address;
};

/// The test's own end of some traffic, on loopback.
struct Peer {
    UdpSocket socket = UdpSocket::bound_to(parse_listeners("127.0.0.1:0").front());
    Receiver receiver{1U << 16U};

    [[nodiscard]] std::string address() const { return socket.local().text(); }

    void send(std::span<const std::uint8_t> bytes, const Endpoint& to) const {
        ::sendto(socket.descriptor(), bytes.data(), bytes.size(), 0, to.address(), to.length());
    }

    /// Hands over datagrams until `take` has returned true.
    void receive_until(const std::function<bool(const Datagram&)>& take) {
        bool done = false;
        wait_for([&] {
            for (const Datagram& datagram : receiver.receive(socket)) {
                done = take(datagram) || done;
            }
            return done;
        });
    }
};

/// A text trace of equal gaps, with the sizes in turn.
inline std::string even_trace(std::size_t packets, double gap_s, const std::vector<int>& sizes = {100}) {
    std::string text;
    for (std::size_t i = 0; i < packets; ++i) {
        text += std::to_string(static_cast<double>(i) * gap_s) + " " +
                std::to_string(sizes[i % sizes.size()]) + "\n";
    }
    return text;
}

inline bool warns(const Json& result, std::string_view words) {
    return result["warnings"].compact().find(words) != std::string::npos;
}

/// Some counts of a result as "sent=3 failed=0", so that one comparison shows them all.
inline std::string counts(const Json& json, std::initializer_list<std::string> keys) {
    std::string text;
    for (const std::string& key : keys) {
        text += (text.empty() ? "" : " ") + key + "=" + json[key].compact();
    }
    return text;
}

}  // namespace tracequeue::test
