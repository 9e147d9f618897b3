// A far end that favours no sender. It counts the datagrams that reach a bound socket, until a second
// passes without one.
#include <array>
#include <chrono>
#include <cstdint>
#include <iostream>
#include <string>

#include <netinet/in.h>
#include <sys/socket.h>

int main(int count, char** words) {
    using Clock = std::chrono::steady_clock;
    const int descriptor = ::socket(AF_INET, SOCK_DGRAM, 0);
    const int room = 1 << 28;
    ::setsockopt(descriptor, SOL_SOCKET, SO_RCVBUFFORCE, &room, sizeof room);
    const sockaddr_in any{
        AF_INET, htons(static_cast<std::uint16_t>(count == 2 ? std::stoi(words[1]) : 0)), {}, {}};
    if (count != 2 || ::bind(descriptor, reinterpret_cast<const sockaddr*>(&any), sizeof any) != 0) {
        std::cerr << "usage: udp_counter FREE_PORT\n";
        return 2;
    }
    std::cerr << "listening\n";

    // It never sleeps, since waking it would take the sender's time. The bytes are not wanted.
    std::array<mmsghdr, 64> messages{};
    std::int64_t datagrams = 0;
    Clock::time_point first;
    Clock::time_point last = Clock::now() + std::chrono::seconds{10};
    for (Clock::time_point now; (now = Clock::now()) < last + std::chrono::seconds{1};) {
        if (const int got = ::recvmmsg(descriptor, messages.data(), messages.size(), MSG_DONTWAIT, nullptr);
            got > 0) {
            first = datagrams == 0 ? now : first;
            last = now;
            datagrams += got;
        }
    }
    std::cout << R"({"datagrams": )" << datagrams << R"(, "seconds": )"
              << std::chrono::duration<double>(last - first).count() << "}\n";
}
