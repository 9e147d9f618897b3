#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/random.hpp"
#include "tracequeue/core/time.hpp"
#include "tracequeue/trace/trace.hpp"
#include "tracequeue/traffic/arrival.hpp"

namespace tracequeue {

class FiveTuples;
struct TrafficModel;

/// Packets with the same number are one stream. The numbers should be small.
using StreamKey = std::function<std::uint32_t(ConversationTag)>;

/// The running copies of one flow in one replication.
class Source {
public:
    virtual ~Source() = default;

    /// Adds every packet due before the batch's end. Returns a time before which no more will come.
    virtual Time fill(ArrivalBatch& batch) = 0;
};

/// What one copy of a flow sends: a trace or a model. It is immutable, so replications share it.
class Traffic {
public:
    virtual ~Traffic() = default;

    /// Starts independent copies, as the streams from `first_stream` on.
    [[nodiscard]] virtual std::unique_ptr<Source> start(std::uint32_t copies, std::uint32_t first_stream,
                                                        Random random) const = 0;

    [[nodiscard]] virtual double packets_per_second() const = 0;
    [[nodiscard]] virtual double bytes_per_second() const = 0;
    [[nodiscard]] virtual std::uint32_t largest_packet() const = 0;

    /// A time in which one copy cannot send so much that a batch would exhaust memory.
    [[nodiscard]] virtual Time longest_batch() const { return longest_time; }

    /// When the traffic stops, if it does.
    [[nodiscard]] virtual std::optional<Time> end() const { return std::nullopt; }

    /// Whether replications differ.
    [[nodiscard]] virtual bool is_random() const { return true; }

    /// Its resolved settings, for a result's inputs.
    [[nodiscard]] virtual Json describe() const = 0;

    /// The trace that it plays, if it is not a model.
    [[nodiscard]] virtual std::shared_ptr<const Trace> trace() const { return nullptr; }

    /// For a trace, what `start` adds to the trace's times for each copy, in no particular order.
    [[nodiscard]] virtual std::vector<Time> shifts(std::uint32_t /*copies*/, Random /*random*/) const {
        return {};
    }

    /// Its parameters, if it is a model.
    [[nodiscard]] virtual const TrafficModel* model() const { return nullptr; }

    /// If it plays a capture: the same traffic, in which each copy has a stream for each key, or one without.
    [[nodiscard]] virtual std::shared_ptr<const Traffic> split_by(const StreamKey& /*key*/) const {
        return nullptr;
    }

    /// What it was split by, if anything.
    [[nodiscard]] virtual const FiveTuples* five_tuples() const { return nullptr; }
    [[nodiscard]] virtual std::uint32_t streams_per_copy() const { return 1; }
};

}  // namespace tracequeue
