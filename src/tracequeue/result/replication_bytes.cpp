#include "tracequeue/result/replication_bytes.hpp"

#include <cstring>
#include <stdexcept>
#include <tuple>
#include <type_traits>

namespace tracequeue {
namespace {

// A structured binding must name every field, so a new one cannot be left out unnoticed.

auto fields_of(StageRecord& record) {
    auto& [wait, drops] = record;
    return std::tie(wait, drops);
}

auto fields_of(TransportRecord& record) {
    auto& [retransmitted, marked, timeouts, acks, limited_acks, round_trip, unfinished, completions, captured,
           pages, captured_pages, by_copy] = record;
    return std::tie(retransmitted, marked, timeouts, acks, limited_acks, round_trip, unfinished, completions,
                    captured, pages, captured_pages, by_copy);
}

auto fields_of(PartyRecord& record) {
    auto& [wait, sojourn, drops, bytes, completion, captured, jitter, last_sojourn, first, last] = record;
    return std::tie(wait, sojourn, drops, bytes, completion, captured, jitter, last_sojourn, first, last);
}

auto fields_of(FlowRecord& record) {
    auto& [wait, sojourn, jitter, delivered_bytes, drops, loss_bursts, stages, return_stages, tcp, parties,
           reordered, duplicates] = record;
    return std::tie(wait, sojourn, jitter, delivered_bytes, drops, loss_bursts, stages, return_stages, tcp,
                    parties, reordered, duplicates);
}

auto fields_of(BacklogRecord& record) {
    auto& [before, after, twice_area, unsent_ns, extra_capacity_ns] = record;
    return std::tie(before, after, twice_area, unsent_ns, extra_capacity_ns);
}

auto fields_of(HopRecord& record) {
    auto& [backlog] = record;
    return std::tie(backlog);
}

auto fields_of(Replication& record) {
    auto& [flows, hops, events, overtime] = record;
    return std::tie(flows, hops, events, overtime);
}

/// Walks a value and hands each plain part to `copy`, which either reads or writes it.
template <typename Copy, typename Value>
void copy_parts(Copy& copy, Value& value) {
    if constexpr (std::is_trivially_copyable_v<Value>) {
        copy(&value, sizeof value);
    } else if constexpr (std::is_same_v<Value, LogHistogram>) {
        std::vector<LogHistogram::Bin> bins = value.bins();
        double max = value.max();
        copy_parts(copy, bins);
        copy_parts(copy, max);
        value = LogHistogram(std::move(bins), max);
    } else if constexpr (requires { value.has_value(); }) {
        bool is_there = value.has_value();
        copy_parts(copy, is_there);
        if (is_there) {
            copy_parts(copy, value ? *value : value.emplace());
        }
    } else if constexpr (requires { value.resize(0); }) {
        std::size_t size = value.size();
        copy_parts(copy, size);
        value.resize(size);
        for (auto& item : value) {
            copy_parts(copy, item);
        }
    } else {
        std::apply([&](auto&... fields) { (copy_parts(copy, fields), ...); }, fields_of(value));
    }
}

}  // namespace

std::string to_bytes(Replication replication) {
    std::string bytes;
    auto write = [&](const void* part, std::size_t size) {
        bytes.append(static_cast<const char*>(part), size);
    };
    copy_parts(write, replication);
    return bytes;
}

Replication replication_of(std::string_view bytes) {
    auto read = [&](void* part, std::size_t size) {
        if (size > bytes.size()) {
            throw std::runtime_error("a replication arrived cut short; run the same build on every machine");
        }
        std::memcpy(part, bytes.data(), size);
        bytes.remove_prefix(size);
    };
    Replication replication;
    copy_parts(read, replication);
    return replication;
}

}  // namespace tracequeue
