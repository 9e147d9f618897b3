#include "support/inputs.hpp"

#include <boost/random/exponential_distribution.hpp>

#include "support/files.hpp"
#include "support/memory_stream.hpp"
#include "tracequeue/scenario/read_hop.hpp"
#include "tracequeue/scenario/read_scenario.hpp"
#include "tracequeue/scenario/toml_settings.hpp"
#include "tracequeue/trace/trace_builder.hpp"

namespace tracequeue::test {

std::shared_ptr<const Trace> trace_of(const std::vector<std::pair<std::int64_t, std::uint32_t>>& packets) {
    TraceBuilder builder("test");
    for (const auto& [ns, size] : packets) {
        builder.add(Time{ns}, size);
    }
    return std::make_shared<const Trace>(std::move(builder).finish());
}

std::shared_ptr<const Trace> poisson_trace(std::size_t packets, double per_second, std::uint32_t size,
                                           std::uint64_t seed) {
    Random random(seed);
    const boost::random::exponential_distribution<double> gap(per_second);
    TraceBuilder builder("poisson");
    for (Time now{}; builder.packets() < packets; now += from_seconds(gap(random))) {
        builder.add(now, size);
    }
    return std::make_shared<const Trace>(std::move(builder).finish());
}

Scenario scenario_of(const std::string& toml, const std::string& folder,
                     const std::vector<std::string>& overrides) {
    const TempFolder temp;
    Setting settings = read_toml(*open_file(temp.write("test.toml", toml)));
    for (const std::string& assignment : overrides) {
        apply_override(settings, assignment);
    }
    TraceStore traces(folder);
    return read_scenario("test.toml", settings, traces);
}

Hop hop_of(BitRate rate, const std::string& keys, std::uint32_t classes) {
    const std::string text = "rate = '" + std::to_string(rate.bps()) + "bps'\n" + keys;
    return read_hop(read_toml(*stream_of(text)), "hop", {std::vector<std::uint32_t>(classes)});
}

std::string error_of(const std::function<void()>& work) {
    try {
        work();
    } catch (const InputError& error) {
        return error.what();
    }
    return "no error";
}

}  // namespace tracequeue::test
