#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <utility>
#include <vector>

#include "tracequeue/transport/transport_record.hpp"

namespace tracequeue {

/// A host's run of transfers that waited for each other.
struct Page {
    std::uint32_t transfers;
    Time captured;  ///< From its first packet to its last data.
};

/// What the connections of one pass through a capture share: the *causes*, which are arrivals on one
/// connection that others wait for, and the pages. Both are numbered from 1.
class Pass {
public:
    /// `times` are those of the causes, with `never` for those that are still to come.
    Pass(std::vector<Time> times, const std::vector<Page>& pages) : times_(std::move(times)) {
        for (const Page& page : pages) {
            loading_.emplace_back(page, never);
        }
    }

    /// Notes a page's load time in the transfer that completes it.
    void finish_part(std::uint32_t page, TransferRecord& transfer) {
        auto& [left, began] = loading_[page - 1];
        began = std::min(began, transfer.began);
        if (--left.transfers == 0) {
            transfer.page = {transfer.ended - began, left.captured};
        }
    }

    [[nodiscard]] Time time_of(std::uint32_t cause) const { return times_[cause - 1]; }

    void await(std::uint32_t cause, std::function<void(Time)> then) {
        waiting_.emplace(cause, std::move(then));
    }

    void happen(std::uint32_t cause, Time now) {
        times_[cause - 1] = now;
        if (on_cause) {
            on_cause(cause, now);
        }
        while (auto waiter = waiting_.extract(cause)) {
            waiter.mapped()(now);
        }
    }

    /// Is told of every cause. It may be empty.
    std::function<void(std::uint32_t, Time)> on_cause;

private:
    std::vector<Time> times_;
    std::vector<std::pair<Page, Time>> loading_;  ///< What is left of each page, and when it began.
    std::multimap<std::uint32_t, std::function<void(Time)>> waiting_;
};

}  // namespace tracequeue
