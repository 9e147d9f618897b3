#include "tracequeue/net/sink/sink.hpp"

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/net/io/warn.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

// How long the sink stays after the last closing notice, for duplicates and for packets it overtook.
constexpr Time linger_when_whole = 200ms;
constexpr Time linger_when_missing = 1s;

}  // namespace

Sink::Sink(const SinkOptions& options) : options_(options), receiver_(probe_bytes), meter_(options.meter) {
    for (const Endpoint& endpoint : options.listen) {
        UdpSocket& socket = sockets_.emplace_back(UdpSocket::bound_to(endpoint));
        descriptors_.push_back({socket.descriptor(), POLLIN, 0});
        totals_.push_back({socket.local().port(), 0, true});
        if (std::optional<UdpSocket> side = socket.divert_all_but(data_probe_prefix)) {
            side_sockets_.emplace_back(std::move(*side), sockets_.size() - 1);
        } else {
            totals_.back().only_data_probes = false;
            receiver_ = Receiver(longest_notice_bytes);
        }
    }
    for (const auto& [side, index] : side_sockets_) {
        descriptors_.push_back({side.descriptor(), POLLIN, 0});
    }
}

/// Returns the size of the largest batch.
std::size_t Sink::read_sockets() {
    std::size_t largest = 0;
    const auto take = [&](std::span<const Datagram> batch, std::size_t socket) {
        for (const Datagram& datagram : batch) {
            meter_.take(datagram, socket);
        }
        largest = std::max(largest, batch.size());
    };
    for (std::size_t i = 0; i < side_sockets_.size(); ++i) {
        if (descriptors_[sockets_.size() + i].revents != 0) {
            take(side_receiver_.receive(side_sockets_[i].first), side_sockets_[i].second);
        }
    }
    for (std::size_t i = 0; i < sockets_.size(); ++i) {
        if (descriptors_[i].revents != 0) {
            take(receiver_.receive(sockets_[i]), i);
        }
    }
    return largest;
}

void Sink::count_drops() {
    for (std::size_t i = 0; i < sockets_.size(); ++i) {
        totals_[i].drops += sockets_[i].drops() - static_cast<std::uint32_t>(totals_[i].drops);
    }
}

std::string_view Sink::reason_to_end(Time now) const {
    const Time quiet = now - meter_.last_heard();
    if (quiet < linger_when_whole || meter_.senders() == 0) {
        return "";
    }
    if (!meter_.all_closed()) {
        return quiet >= options_.silence ? "silence" : "";
    }
    const bool lingered = quiet >= linger_when_missing || !meter_.anything_missing();
    return lingered && meter_.senders() >= options_.senders ? "complete" : "";
}

Measurement Sink::run() {
    const Time start = monotonic_now();
    Time counted = start;
    StatusTicker ticker(options_.status, true);
    std::string_view ended;
    while (ended.empty()) {
        const Time now = monotonic_now();
        const bool ready = sleep_on(descriptors_, std::min<Time>(options_.duration - (now - start), 50ms));
        const bool drained = !ready || read_sockets() < Receiver::batch;
        if (now - counted > 1s) {
            count_drops();
            counted = now;
        }
        if (ticker.is_due(now - start)) {
            ticker.show(now - start, {{meter_.running_totals()}});
        }
        if (interrupt_requested() || now - start >= options_.duration) {
            ended = interrupt_requested() ? "interrupted" : "duration";
        } else if (drained) {
            ended = reason_to_end(now);
        }
        if (ready && drained) {
            // The kernel has stamped the arrivals, so they can wait. Waking for each would slow a local
            // sender.
            sleep_on({}, 200us);
        }
    }
    // What has already arrived still counts, but a flood must not keep the sink from ending.
    for (int round = 0; round < 2048 && sleep_on(descriptors_, 0ms) && read_sockets() == Receiver::batch;
         ++round) {
    }
    count_drops();

    Measurement measurement = meter_.finish(totals_);
    for (const auto& [side, index] : side_sockets_) {
        measurement.socket_drops += side.drops();
    }
    measurement.ended = ended;
    measurement.elapsed_s = to_seconds(monotonic_now() - start);
    warn_of_any(measurement.warnings, measurement.socket_drops, "datagram",
                "the sink could not keep up: its own socket, with a buffer of {1}, dropped {0}; they do "
                "not count as the network's loss; raise net.core.rmem_max, or give the sink a core of its "
                "own",
                format_bytes(sockets_.front().receive_buffer_bytes()));
    return measurement;
}

}  // namespace tracequeue
