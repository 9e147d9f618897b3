#include "tracequeue/trace/trace.hpp"

#include <algorithm>
#include <atomic>
#include <mutex>

#include "tracequeue/core/random.hpp"
#include "tracequeue/core/units.hpp"

namespace tracequeue {

Time Trace::period() const {
    if (period_) {
        return *period_;
    }
    const auto gaps = static_cast<Time::rep>(std::max<std::size_t>(packets() - 1, 1));
    // At least a nanosecond past the span, so that one pass holds the last packet too.
    return span() + std::max(Time{1}, (span() + Time{gaps / 2}) / gaps);
}

void Trace::require_a_period() const {
    if (span() == Time::zero()) {
        throw InputError(name_,
                         "the trace has no duration, so it has no rate and cannot be wrapped; use one "
                         "with packets at two or more different times");
    }
}

struct Trace::Deferred {
    std::function<StoredPackets()> make;
    std::mutex mutex;
    std::atomic<bool> is_made = false;
    StoredPackets packets;
};

void Trace::defer(PacketTotals totals, std::function<StoredPackets()> make) {
    deferred_ = std::make_shared<Deferred>();
    deferred_->make = std::move(make);
    deferred_packets_ = totals.packets;
    packets_ = {{}, {}, {}, nullptr, false, origin(), totals.bytes, totals.largest};
}

const StoredPackets& Trace::made() const {
    if (!deferred_->is_made) {
        const std::scoped_lock lock(deferred_->mutex);
        if (!deferred_->is_made) {
            deferred_->packets = deferred_->make();
            deferred_->is_made = true;
        }
    }
    return deferred_->packets;
}

Trace Trace::with_packets(PacketTotals totals, std::function<StoredPackets()> make) const {
    Trace part = *this;
    part.period_ = period();
    part.defer(totals, std::move(make));
    return part;
}

void Trace::unmap() {
    if (packets_.is_mapped) {
        defer({packets(), bytes(), largest_packet()}, packets_.map_again);
    }
}

void Trace::note(const std::string& words) {
    read_as_ += "; " + words;
    reading_.set("read_as", reading_["read_as"].text() + "; " + words);
}

std::uint64_t Trace::hash() const {
    Random hash(packets());
    PageReleaser releaser(*this);
    for (std::size_t i = 0; i < packets(); ++i) {
        releaser.pass();
        hash = hash.fork(static_cast<std::uint64_t>(times()[i].count())).fork(sizes()[i]);
    }
    return hash();
}

Json Trace::describe() const {
    return Json::object({{"file", name_},
                         {"packets", packets()},
                         {"bytes", bytes()},
                         {"duration_s", to_seconds(span())},
                         {"mean_rate_bps", bits_per_byte * static_cast<double>(bytes()) / to_seconds(span())},
                         {"out_of_order", out_of_order_},
                         {"left_out", left_out_}})
        .merge(duplicates_ > 0 ? Json::object({{"duplicates", duplicates_}}) : Json())
        .merge(reading_);
}

}  // namespace tracequeue
