#pragma once

#include <memory>
#include <span>
#include <vector>

#include "tracequeue/core/ring.hpp"
#include "tracequeue/traffic/merge.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue {

/// The summed rate of some feeds of traffic models, as a series of steps. It has the very bursts that the
/// feeds' packets have. Rates are in bytes a nanosecond.
class FluidRate {
public:
    struct Step {
        Time end{};
        double rate = 0;
        double even_rate = 0;  ///< The part from sources that space their packets evenly.
        std::int32_t even_sources = 0;
    };

    explicit FluidRate(std::span<const Feed> feeds);

    [[nodiscard]] const Step& current() const { return steps_.front(); }

    /// The step so many after the current one.
    const Step& ahead(std::size_t count) {
        while (steps_.size() <= count) {
            extend();
        }
        return steps_[count];
    }

    void advance() {
        ahead(1);
        steps_.pop_front();
    }

private:
    struct Member {
        RateProcess* process;
        double bytes_per_ns_at_one_pps;
        std::uint32_t copy;
        bool is_even;
        double rate;
    };

    struct Change {
        Time at;
        std::size_t member;
    };

    [[nodiscard]] Time next_change() const { return changes_[1].at < longest_time ? changes_[1].at : never; }
    /// Takes the member's next step, and returns its end.
    Time step(Member& member);
    void extend();

    std::vector<std::unique_ptr<RateProcess>> feeds_;
    std::vector<Member> members_;
    /// A tournament tree: node 1 is the earliest, and the second half are the members.
    std::vector<Change> changes_;
    Step last_;
    Ring<Step> steps_;
};

}  // namespace tracequeue
