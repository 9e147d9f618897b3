#include "tracequeue/scenario/read_model.hpp"

#include <algorithm>
#include <array>

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/traffic/size_draw.hpp"
#include "tracequeue/traffic/sources/period.hpp"

namespace tracequeue {
namespace {

SizeModel read_fixed_size(const Setting& table) {
    return FixedSize{read_packet_size(table.get("size", "\"1500B\""))};
}

SizeModel read_exponential_size(const Setting& table) {
    constexpr auto most = static_cast<std::uint32_t>(largest_packet_bytes / SizeDraw::exponential_reach);
    return ExponentialSize{static_cast<double>(read_packet_size(table.get("mean", "\"1000B\""), 2, most))};
}

SizeModel read_uniform_size(const Setting& table) {
    const std::uint32_t least = read_packet_size(table.get("min", "\"64B\""));
    return UniformSize{least, read_packet_size(table.get("max", "\"1500B\""), least)};
}

SizeModel read_pareto_size(const Setting& table) {
    const double shape = read_shape(table);
    const double least_mean = std::min<double>(std::ceil(shape / (shape - 1)), largest_packet_bytes);
    const std::uint32_t mean =
        read_packet_size(table.get("mean", "\"1000B\""), static_cast<std::uint32_t>(least_mean));
    const Setting* max = table.find("max");
    return ParetoSize{static_cast<double>(mean), shape,
                      max != nullptr ? read_packet_size(*max, mean) : largest_packet_bytes};
}

SizeModel read_mix_size(const Setting& table) {
    MixSize mix;
    for (const Setting& size : table.get("sizes", R"(["64B", "1500B"])").items()) {
        mix.bytes.push_back(read_packet_size(size));
    }
    const Setting& weights = table.get("weights", "[3, 1]");
    for (const Setting& weight : weights.items()) {
        mix.weights.push_back(read_between(weight, 0, 1e15));
    }
    if (mix.bytes.empty() || mix.weights.size() != mix.bytes.size()) {
        weights.refuse("give one or more sizes, and as many weights");
    }
    return mix;
}

struct SizeKind {
    std::string_view name;
    std::string_view keys;
    SizeModel (*read)(const Setting&);
};

constexpr std::array<SizeKind, 7> size_kinds{{
    {"fixed", "size", read_fixed_size},
    {"exponential", "mean", read_exponential_size},
    {"uniform", "min max", read_uniform_size},
    {"pareto", "mean shape max", read_pareto_size},
    {"mix", "sizes weights", read_mix_size},
    {"imix", "",
     [](const Setting&) -> SizeModel {
         return MixSize{{64, 594, 1518}, {7, 4, 1}};
     }},
    {"trace", "trace", [](const Setting& table) -> SizeModel { table.refuse("add trace = \"lan.pcap\""); }},
}};

}  // namespace

SizeModel read_size(const Setting& size, TraceStore& traces) {
    if (size.shape != Setting::Shape::table && !size.is("imix")) {
        return FixedSize{read_packet_size(size)};
    }
    const Setting* kind = size.find("kind");
    if (size.find("trace") == nullptr || (kind != nullptr && !kind->is("trace"))) {
        return read_kind(size, size_kinds, "\"exponential\"").read(size);
    }
    std::vector<std::string> keys = TraceStore::keys();
    keys.emplace_back("kind");
    size.allow_keys(keys);
    return TraceSize{traces.load(size)};
}

SourceModel read_source(const Setting& source, const SourceContext& context) {
    if (source.shape != Setting::Shape::table) {
        source.refuse(R"(takes a table, as in source = { kind = "poisson", rate = "50pps" })");
    }
    // TCP is read elsewhere, and is listed so that a mistyped kind can be told of it.
    std::vector<SourceKind> kinds(source_kinds().begin(), source_kinds().end());
    kinds.push_back({"tcp", "", "", nullptr});
    SourceModel model = read_kind(source, kinds, "\"poisson\"").read(source, context);
    if (context.offset != nullptr && model.spacing != Spacing::even_from_zero) {
        context.offset->refuse(
            "only a trace or a cbr source has a start; others begin in their steady state");
    }
    return model;
}

}  // namespace tracequeue
