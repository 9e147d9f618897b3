#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/queue/hop_keys.hpp"
#include "tracequeue/report/router_report.hpp"

namespace tracequeue {
namespace {

double bps_of(const ServiceFit& service) {
    return std::round(service.bytes_per_ns * bits_per_byte * ns_per_second);
}

Json limit_json(const BufferFit& buffer) {
    const auto in = [&](QueueSize::Unit unit) {
        return buffer.limit && buffer.limit->unit == unit ? Json(buffer.limit->amount) : Json();
    };
    return Json::object(
        {{"buffer_packets", in(QueueSize::Unit::packets)}, {"buffer_bytes", in(QueueSize::Unit::bytes)}});
}

Json fit_json(const IdentifiedRouter& router, const ServiceFit& service) {
    std::uint64_t fates = 0;
    std::uint64_t wrong = 0;
    for (const BufferFit& buffer : router.buffers) {
        fates += buffer.tested;
        wrong += buffer.wrong_fates;
    }
    return Json::object({{"packets", service.tested},
                         {"mean_wait_s", service.mean_wait_ns / ns_per_second},
                         {"mean_error_s", service.mean_error_ns / ns_per_second},
                         {"fates", fates},
                         {"wrong_fates", fates > 0 ? Json(wrong) : Json()}});
}

std::string service_toml(const ServiceFit& service, std::uint32_t largest) {
    const LinkFraming& framing = service.framing;
    const double packet = framing.bytes_of(largest);
    const double bps = bps_of(service);
    std::string text = fmt::format("rate = \"{:.0f}bps\"\n", bps);
    if (service.burst_bytes) {
        text = fmt::format(
            "rate = \"{:.0f}bps\"  # Any rate well above the shaper's; set the wire's if you know it.\n"
            "shaper = {{ rate = \"{:.0f}bps\", burst = \"{:.0f}B\" }}{}\n",
            std::max(1e9, 10 * bps), bps,
            std::max(packet, *service.burst_bytes + (service.pays_after == true ? packet : 0)),
            service.pays_after == true ? "  # The burst and a packet, which the router sends on credit."
                                       : "");
    }
    text += framing.cells == LinkFraming::Cells::atm ? "framing = \"atm\"\n" : "";
    return framing.overhead != 0 ? text + fmt::format("overhead = \"{}B\"\n", framing.overhead) : text;
}

/// A class that never overflowed gets the buffer of the one that lost most.
std::string buffer_toml(const IdentifiedRouter& router) {
    const std::optional<QueueSize>& main = router.main_buffer().limit;
    if (!main) {
        return "";
    }
    std::vector<std::string> limits;
    for (const BufferFit& buffer : router.buffers) {
        const QueueSize limit = buffer.limit && buffer.limit->unit == main->unit ? *buffer.limit : *main;
        limits.push_back(fmt::format("\"{}\"", spelled(limit)));
    }
    return "buffer = " + (limits.size() > 1 ? "[" + join(limits) + "]" : limits.front()) + "\n";
}

std::vector<unsigned> numbers_of(const std::vector<std::uint8_t>& dscps) {
    return {dscps.begin(), dscps.end()};
}

}  // namespace

std::string hop_toml(const IdentifiedRouter& router) {
    if (!router.service) {
        return "";
    }
    std::string text = "[[hop]]\nname = \"router\"\n" + service_toml(*router.service, router.largest_packet);
    if (router.queue == "priority") {
        text += "scheduler = \"priority\"\n";
        for (std::size_t i = 0; i < router.order.classes.size(); ++i) {
            text += fmt::format("# A flow with dscp = {} needs class = {}.\n",
                                Json(numbers_of(router.order.classes[i])).compact(), i);
        }
    }
    text += router.order.kind == SendingOrder::Kind::flow_queues
                ? fmt::format("queue = \"{}\"\n", router.queue)
            : router.drops_early ? "aqm = \"codel\"\n"
                                 : "";
    return text + buffer_toml(router) +
           (router.random_loss ? fmt::format("loss = {:.6f}\n", *router.random_loss) : "");
}

Json to_json(const IdentifiedRouter& router) {
    const std::optional<ServiceFit>& service = router.service;
    Json classes = Json::array();
    for (std::size_t i = 0; i < router.order.classes.size(); ++i) {
        classes.push(Json::object({{"dscp", numbers_of(router.order.classes[i])}})
                         .merge(limit_json(router.buffers[i])));
    }
    Json found =
        Json::object({{"queue", router.queue},
                      {"rate_bps", service ? Json(bps_of(*service)) : Json()},
                      {"burst_bytes",
                       service && service->burst_bytes ? Json(std::round(*service->burst_bytes)) : Json()}});
    found.merge(limit_json(router.main_buffer()))
        .set("overhead_bytes", service && service->shows_overhead ? Json(service->framing.overhead) : Json())
        .set("atm", service && service->shows_overhead
                        ? Json(service->framing.cells == LinkFraming::Cells::atm)
                        : Json())
        .set("aqm", service && (router.drops_early || router.main_buffer().limit) ? Json(router.drops_early)
                                                                                  : Json())
        .set("random_loss", router.random_loss)
        .set("classes", classes);
    return Json::object({{"packets", router.packets},
                         {"found", found},
                         {"fit", service ? fit_json(router, *service) : Json()},
                         {"not_shown", router.not_shown},
                         {"toml", service ? Json(hop_toml(router)) : Json()}});
}

}  // namespace tracequeue
