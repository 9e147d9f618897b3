#pragma once

#include <algorithm>
#include <array>
#include <map>
#include <optional>
#include <string>

#include <fmt/core.h>

namespace tracequeue {

/// A way to tell a link's two directions apart, and how many packets of a sample it finds in each.
struct Directions {
    std::size_t out = 0;
    std::size_t in = 0;
    std::string out_option;
    std::string in_option;

    /// Fewer packets than this are strays, and no direction.
    static std::size_t least_of(std::size_t sampled) { return std::max<std::size_t>(2, sampled / 50); }

    [[nodiscard]] std::optional<std::string> warning(std::size_t sampled) const {
        if (out == 0 || 2 * (out + in) < sampled) {
            return std::nullopt;
        }
        return fmt::format(
            "it holds both directions of a link, which would not share one queue; keep one with {} "
            "(about {}% of the packets) or {} ({}%)",
            out_option, 100 * out / sampled, in_option, 100 * in / sampled);
    }
};

/// How many packets each address sent and received.
template <typename Address>
class EndCounts {
public:
    void add(const Address& source, const Address& destination) {
        if (source != destination) {
            ++counts_[source][0];
            ++counts_[destination][1];
        }
    }

    /// The address that is at one end of the most packets, and sends and receives at least `least` each.
    /// `option(address, is_source)` spells what keeps one direction.
    template <typename Option>
    [[nodiscard]] Directions busiest(std::size_t least, Option option) const {
        Directions best;
        for (const auto& [address, count] : counts_) {
            if (std::min(count[0], count[1]) >= least && count[0] + count[1] > best.out + best.in) {
                best = {count[0], count[1], option(address, true), option(address, false)};
            }
        }
        return best;
    }

private:
    std::map<Address, std::array<std::size_t, 2>> counts_;
};

}  // namespace tracequeue
