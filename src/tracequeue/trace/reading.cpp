#include "tracequeue/trace/reading.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

void add_once(std::vector<std::string>& texts, std::string text) {
    if (std::ranges::find(texts, text) == texts.end()) {
        texts.push_back(std::move(text));
    }
}

}  // namespace

std::string Reading::LeftOut::text() const {
    return fmt::format("left out {} {}", count_of(rows, "row"), which);
}

void Reading::read_as(std::string layout) {
    add_once(layouts_, std::move(layout));
}

void Reading::warn(std::string message) {
    add_once(warnings_, std::move(message));
}

void Reading::count(std::uint64_t rows, std::string_view which, bool is_loss) {
    if (const auto known = std::ranges::find(left_out_, which, &LeftOut::which); known != left_out_.end()) {
        known->rows += rows;
    } else if (rows > 0) {
        left_out_.push_back({std::string(which), rows, is_loss});
    }
}

void Reading::leave_out(std::uint64_t rows, std::string_view which) {
    count(rows, which, false);
}

void Reading::lose(std::uint64_t rows, std::string_view which) {
    count(rows, which, true);
}

std::string Reading::line() const {
    std::vector<std::string> parts = layouts_;
    std::ranges::transform(left_out_, std::back_inserter(parts), &LeftOut::text);
    return join(parts, "; ");
}

std::uint64_t Reading::rows_left_out() const {
    std::uint64_t rows = 0;
    for (const LeftOut& some : left_out_) {
        rows += some.rows;
    }
    return rows;
}

Warnings Reading::warnings() const {
    Warnings all = warnings_;
    for (const LeftOut& some : left_out_) {
        if (some.is_loss) {
            all.push_back(some.text());
        }
    }
    return all;
}

}  // namespace tracequeue
