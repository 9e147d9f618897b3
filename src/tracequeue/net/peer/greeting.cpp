#include "tracequeue/net/peer/greeting.hpp"

#include <sodium.h>

namespace tracequeue {
namespace {

constexpr std::array<std::uint8_t, 4> greeting_prefix{0xf4, 0x71, 'p', 1};
constexpr std::size_t greeting_bytes = greeting_prefix.size() + 1 + 4 * sizeof(Digest);

template <typename Item>
ByteView bytes_of_span(std::span<const Item> items) {
    return {reinterpret_cast<const std::uint8_t*>(items.data()), items.size_bytes()};
}

}  // namespace

Digest digest_of(const Digest& key, std::initializer_list<ByteView> parts) {
    Digest digest{};
    crypto_generichash_state state;
    crypto_generichash_init(&state, key.data(), key.size(), digest.size());
    for (const ByteView part : parts) {
        crypto_generichash_update(&state, part.data(), part.size());
    }
    crypto_generichash_final(&state, digest.data(), digest.size());
    return digest;
}

Digest random_digest() {
    if (sodium_init() < 0) {
        throw std::runtime_error("this host gives no random numbers");
    }
    Digest digest{};
    randombytes_buf(digest.data(), digest.size());
    return digest;
}

Digest digest_of_traffic(const Scenario& scenario) {
    Json facts =
        Json::array({TRACEQUEUE_VERSION, to_ns(scenario.duration), to_ns(scenario.warmup), scenario.seed});
    for (const Json& flow : scenario.describe()["flows"].items()) {
        for (const auto& [key, value] : flow.members()) {
            facts.push(key == "trace" ? Json() : value);
        }
    }
    Digest digest{};
    for (const Flow& flow : scenario.flows) {
        facts.push(flow.packets_per_second());
        if (const auto trace = flow.traffic->trace()) {
            digest = digest_of(digest, {bytes_of_span(trace->times()), bytes_of_span(trace->sizes())});
        }
    }
    return digest_of(digest, {bytes_of_span<char>(facts.compact())});
}

Bytes Greeting::signed_with(const Digest& key) const {
    Bytes bytes(greeting_prefix.begin(), greeting_prefix.end());
    bytes.reserve(greeting_bytes);
    bytes.push_back(static_cast<std::uint8_t>(kind));
    for (const Digest& part : {nonce, cookie, traffic}) {
        std::ranges::copy(part, std::back_inserter(bytes));
    }
    std::ranges::copy(digest_of(key, {bytes}), std::back_inserter(bytes));
    return bytes;
}

std::optional<Greeting> read_greeting(ByteView datagram, const Digest& key) {
    if (datagram.size() != greeting_bytes || !std::ranges::equal(datagram.first(4), greeting_prefix) ||
        datagram[4] > static_cast<std::uint8_t>(Greeting::Kind::busy)) {
        return std::nullopt;
    }
    const auto part = [&](std::size_t index) {
        return structure_in<Digest>(datagram.subspan(5 + index * sizeof(Digest)));
    };
    const Digest signature = digest_of(key, {datagram.first(greeting_bytes - sizeof(Digest))});
    return crypto_verify_16(signature.data(), part(3).data()) == 0
               ? std::optional(Greeting{static_cast<Greeting::Kind>(datagram[4]), part(0), part(1), part(2)})
               : std::nullopt;
}

}  // namespace tracequeue
