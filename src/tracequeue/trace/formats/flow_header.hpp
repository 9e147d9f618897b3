#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace tracequeue {

/// The columns of a table of flow records.
struct FlowHeader {
    using Column = std::optional<std::size_t>;

    struct Counts {
        Column packets;
        Column bytes;
    };

    std::string line;
    char separator = ',';
    std::vector<std::string> headings;

    Column start{};
    Column duration{};
    Column end{};

    /// Records of one direction have only `total`. Those of two have the bytes in `forward`, and in one more.
    Counts total{};
    Counts forward{};
    Counts reverse{};

    bool counts_payloads = false;
    bool is_of_cicflowmeter = false;
    bool merges_directions = false;  ///< As Argus does, without the columns to part them.

    /// If one of the first lines has headings for packets, bytes, and a duration or an end.
    static std::optional<FlowHeader> in(std::string_view head);
};

}  // namespace tracequeue
