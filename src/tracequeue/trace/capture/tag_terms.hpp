#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "tracequeue/trace/capture/link_layer.hpp"

namespace tracequeue {

/// The parts of a BPF expression that ask about tags: vlan, mpls, pppoes, and tests for their EtherTypes.
/// In libpcap each of them shifts all later offsets by one tag, so that `udp and vlan 5` matches nothing and
/// `vlan 5 or vlan 6` misses 6. Here they are answered apart, and the rest sees the frame without its tags.
class TagTerms {
public:
    explicit TagTerms(std::string expression);

    /// Whether the expression reads the bytes where tags lie, and so must see the frame as it is.
    [[nodiscard]] bool reads_raw_bytes() const { return reads_raw_bytes_; }

    [[nodiscard]] bool empty() const { return terms_.empty(); }

    /// One bit for each term.
    [[nodiscard]] std::uint64_t answers(const FrameTags& tags) const;

    /// The expression with each term replaced by its answer.
    [[nodiscard]] std::string answered(std::uint64_t answers) const;

    struct Term {
        std::size_t begin = 0;
        std::size_t end = 0;
        std::vector<std::uint32_t> FrameTags::*stack = nullptr;  ///< Null for a test of the outer EtherType.
        std::size_t depth = 0;
        std::optional<std::uint32_t> value;
        bool negated = false;
    };

private:
    std::string expression_;
    std::vector<Term> terms_;
    bool reads_raw_bytes_ = false;
};

}  // namespace tracequeue
