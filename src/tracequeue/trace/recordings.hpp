#pragma once

#include <cstddef>
#include <span>

#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/reading.hpp"

namespace tracequeue {

/// Tells apart the recordings or runs in one text, each of which counts its time from its own start.
class Recordings {
public:
    explicit Recordings(const ReadOptions& options) : options_(options) {}

    /// Takes the times in the order of the file, and says whether the option `recording` keeps this one.
    bool keeps(Time time);

    /// Takes many at once and returns true, if they rise and are all kept. Otherwise it takes none.
    bool keeps_all(std::span<const Time> times);

    [[nodiscard]] bool empty() const { return rows_ == 0; }

    /// Throws a ValueError if there are several and none was chosen, or the chosen one is not there.
    void finish(Reading& reading) const;

private:
    struct Recording {
        Time first{};
        Time before_last{};
        Time last{};
        std::size_t rows = 0;
    };

    [[nodiscard]] bool starts_again(Time time) const;

    const ReadOptions& options_;
    Recording current_;
    Recording previous_;
    std::size_t number_ = 1;
    std::size_t rows_ = 0;
    std::size_t left_out_ = 0;
    std::size_t falls_ = 0;
    bool overlap_ = false;
};

}  // namespace tracequeue
