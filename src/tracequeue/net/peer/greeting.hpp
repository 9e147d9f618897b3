#pragma once

#include <array>
#include <optional>

#include "tracequeue/net/io/endpoint.hpp"
#include "tracequeue/scenario/scenario.hpp"

// How `replay --peer` and `serve` begin a session: hello, challenge, join, and welcome or a refusal. All are
// of one size, so an answer is never larger than its request.
namespace tracequeue {

using Digest = std::array<std::uint8_t, 16>;

/// Of the parts one after the other, under a key.
Digest digest_of(const Digest& key, std::initializer_list<ByteView> parts);
Digest random_digest();

/// The same for all ends that would play the same packets, wherever their files lie.
Digest digest_of_traffic(const Scenario& scenario);

struct Greeting {
    enum class Kind : std::uint8_t { hello, challenge, join, welcome, other_traffic, busy };

    Kind kind = Kind::hello;
    Digest nonce{};   ///< The near end's.
    Digest cookie{};  ///< The far end's. To know it proves the near end's address.
    Digest traffic{};

    [[nodiscard]] Bytes signed_with(const Digest& key) const;
    [[nodiscard]] Digest session_key(const Digest& key) const { return digest_of(key, {nonce, cookie}); }
};

/// Nothing unless it is a greeting that was signed with the key.
std::optional<Greeting> read_greeting(ByteView datagram, const Digest& key);

}  // namespace tracequeue
