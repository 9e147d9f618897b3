#pragma once

#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "tracequeue/scenario/scenario.hpp"
#include "tracequeue/traffic/model.hpp"

namespace tracequeue::test {

/// A trace of (nanoseconds, bytes).
std::shared_ptr<const Trace> trace_of(const std::vector<std::pair<std::int64_t, std::uint32_t>>& packets);

/// Poisson arrivals of packets of one size.
std::shared_ptr<const Trace> poisson_trace(std::size_t packets, double per_second, std::uint32_t size,
                                           std::uint64_t seed = 1);

/// A scenario from its TOML text, whose traces are in `folder`, with overrides as for --set.
Scenario scenario_of(const std::string& toml, const std::string& folder = "",
                     const std::vector<std::string>& overrides = {});

/// A hop for `classes` classes, from the keys of its section beside `rate`.
Hop hop_of(BitRate rate, const std::string& keys = "", std::uint32_t classes = 3);

/// The message of the InputError that `work` throws, or "no error".
std::string error_of(const std::function<void()>& work);

/// The source with these keys, in a flow of 1-byte packets that has `flow_keys` too.
inline SourceModel source_with(const std::string& keys, const std::string& flow_keys = "") {
    const Scenario scenario =
        scenario_of("duration = '1s'\n[[hop]]\nrate = '1Gbps'\n[[flow]]\nsize = '1B'\nsource = { " + keys +
                    " }\n" + flow_keys);
    return scenario.flows[0].traffic->model()->source;
}

}  // namespace tracequeue::test
