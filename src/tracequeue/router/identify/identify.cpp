#include "tracequeue/router/identify/identify.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

std::vector<BufferFit> fit_buffers(const TransitLog& log, const IdentifiedRouter& router) {
    const bool ends_on_wire =
        router.service && router.service->pays_after == false && !router.service->burst_bytes;
    std::vector<BufferFit> buffers;
    for (const std::vector<std::uint8_t>& dscps : router.order.classes) {
        buffers.push_back(fit_buffer(
            log, [&](const Transit& one) { return std::ranges::count(dscps, one.dscp) > 0; }, ends_on_wire));
    }
    if (buffers.empty()) {
        buffers.push_back(fit_buffer(
            log, [](const Transit&) { return true; }, ends_on_wire));
    }
    return buffers;
}

std::string queue_name_of(const IdentifiedRouter& router, const ServiceFit& service) {
    switch (router.order.kind) {
        case SendingOrder::Kind::fifo:
            return router.drops_early ? "unknown" : "fifo";
        case SendingOrder::Kind::priority:
            return "priority";
        case SendingOrder::Kind::flow_queues:
            // CAKE shapes by a clock of its own, where fq_codel needs a bucket or a wire.
            return service.pays_after == true && !service.burst_bytes ? "cake" : "fq_codel";
        case SendingOrder::Kind::unknown:
            break;
    }
    return "unknown";
}

std::vector<std::string> open_questions(const IdentifiedRouter& router, const ServiceFit& service) {
    std::vector<std::string> open;
    const auto note = [&](bool holds, std::string text) {
        if (holds) {
            open.push_back(std::move(text));
        }
    };
    note(!service.shows_overhead,
         "the overhead, since the packets that waited had one size; mix small and large ones");
    note(service.framing.cells == LinkFraming::Cells::atm,
         "the overhead to the byte, since ATM's cells hide it; send packets of many sizes");
    for (std::size_t i = 0; i < router.buffers.size(); ++i) {
        const BufferFit& buffer = router.buffers[i];
        const std::string whose =
            router.buffers.size() > 1 ? fmt::format("the buffer of class {}", i) : "the buffer";
        note(!buffer.limit, fmt::format("{}, which held {} and was not seen to overflow; send more, with UDP",
                                        whose, count_of(buffer.most_packets, "packet")));
        note(buffer.limit && !buffer.shows_unit,
             fmt::format("whether {} counts packets or bytes; fill it with small packets too", whose));
    }
    const bool is_fifo = router.order.kind == SendingOrder::Kind::fifo;
    note(is_fifo && !router.order.shows_flows,
         "whether flows have queues of their own, since only one waited; add a second");
    note(is_fifo && !router.order.shows_dscps,
         "whether a DSCP has priority, since all that waited had the same; add a marked flow");
    note(router.drops_early || router.order.kind == SendingOrder::Kind::flow_queues,
         "which AQM it has; the hop has CoDel with Linux's defaults");
    note(router.order.kind == SendingOrder::Kind::unknown,
         "the weights by which its classes share the link; the hop has one queue");
    return open;
}

/// Keeps, of consecutive parts of a direction, the one whose packets waited longest.
class BusiestPart {
public:
    void add(const Transit& transit) {
        constexpr std::size_t part_size = 500'000;
        ++packets;
        part_.push_back(transit);
        part_wait_s_ += transit.is_lost() ? 0 : to_seconds(transit.wait);
        if (part_.size() == part_size) {
            close_part();
        }
    }

    void close_part() {
        if (!part_.empty() && part_wait_s_ > wait_s) {
            wait_s = part_wait_s_;
            transits.swap(part_);
        }
        part_.clear();
        part_wait_s_ = 0;
    }

    std::vector<Transit> transits;
    double wait_s = -1;
    std::uint64_t packets = 0;

private:
    std::vector<Transit> part_;
    double part_wait_s_ = 0;
};

}  // namespace

IdentifiedRouter identify_router(std::vector<Transit> transits) {
    constexpr std::uint64_t least_signals = 10;
    const TransitLog log(std::move(transits));
    IdentifiedRouter router{
        .service = fit_service(log), .packets = log.arrivals.size(), .largest_packet = log.largest};
    router.order = router.service ? fit_order(log) : SendingOrder{};
    router.buffers = fit_buffers(log, router);
    const BufferFit& buffer = router.main_buffer();
    if (!buffer.limit && buffer.loses_when_idle && router.order.kind != SendingOrder::Kind::flow_queues) {
        router.random_loss = static_cast<double>(buffer.losses) / static_cast<double>(router.packets);
    }
    if (!router.service) {
        router.buffers.front().limit.reset();
        router.not_shown = {
            "the rate, the buffer and the discipline, since hardly a packet waited; send more than the link "
            "carries"};
        return router;
    }
    const auto marks =
        static_cast<std::uint64_t>(std::ranges::count(log.departures, true, &Transit::is_marked));
    router.drops_early =
        marks >= least_signals || (!buffer.limit && !router.random_loss && buffer.losses >= least_signals);
    router.queue = queue_name_of(router, *router.service);
    router.not_shown = open_questions(router, *router.service);
    return router;
}

BusiestTransits busiest_transits(const CapturePair& captures) {
    std::array<BusiestPart, 2> parts;
    const LeftOut left_out = captures.for_each([&](const Crossing& crossing) {
        parts[static_cast<std::size_t>(crossing.heading)].add(crossing.transit);
    });
    for (BusiestPart& part : parts) {
        part.close_part();
    }
    const bool is_back = parts[1].wait_s > parts[0].wait_s;
    BusiestPart& busiest = parts[is_back ? 1 : 0];
    return {is_back ? Heading::back : Heading::forward, std::move(busiest.transits), busiest.packets,
            left_out};
}

}  // namespace tracequeue
