#pragma once

#include <memory>

#include "tracequeue/traffic/model.hpp"
#include "tracequeue/traffic/traffic.hpp"

namespace tracequeue {

/// The traffic of a model. Every copy starts in its steady state.
std::shared_ptr<const Traffic> model_traffic(const TrafficModel& model);

/// The traffic's source if it is a model of this kind, such as PoissonSource, or null.
template <typename Kind>
const Kind* source_of(const Traffic& traffic) {
    return traffic.model() != nullptr ? std::any_cast<Kind>(&traffic.model()->source.parameters) : nullptr;
}

/// The traffic's sizes if they are of this kind, such as ExponentialSize, or null.
template <typename Kind>
const Kind* size_of(const Traffic& traffic) {
    return traffic.model() != nullptr ? std::get_if<Kind>(&traffic.model()->size) : nullptr;
}

}  // namespace tracequeue
