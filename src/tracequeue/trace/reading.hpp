#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "tracequeue/core/error.hpp"

namespace tracequeue {

/// What a reader has to say about a trace's files. Each thing is said once, however many files give cause.
class Reading {
public:
    /// The layout, the columns and the units.
    void read_as(std::string layout);

    /// Counts rows that are not traffic or were not asked for. `which` follows "left out 3 rows".
    void leave_out(std::uint64_t rows, std::string_view which);

    /// The same with a warning, for rows that may have been traffic.
    void lose(std::uint64_t rows, std::string_view which);

    void warn(std::string message);

    [[nodiscard]] std::string line() const;
    [[nodiscard]] std::uint64_t rows_left_out() const;
    [[nodiscard]] Warnings warnings() const;

private:
    struct LeftOut {
        std::string which;
        std::uint64_t rows;
        bool is_loss;

        [[nodiscard]] std::string text() const;
    };

    void count(std::uint64_t rows, std::string_view which, bool is_loss);

    std::vector<std::string> layouts_;
    std::vector<LeftOut> left_out_;
    Warnings warnings_;
};

}  // namespace tracequeue
