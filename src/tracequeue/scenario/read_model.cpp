#include "tracequeue/scenario/read_model.hpp"

#include <algorithm>
#include <array>

#include "tracequeue/analysis/hurst/fgn.hpp"
#include "tracequeue/scenario/read_values.hpp"
#include "tracequeue/traffic/size_draw.hpp"

namespace tracequeue {
namespace {

constexpr double least_per_s = 1e-9;
constexpr double most_pps = 1e10;
constexpr double most_changes_per_s = 1e8;  // A period must span many nanoseconds, to which it is rounded.
constexpr double most_sessions = 2e7;
constexpr double most_fgn_bins = 1 << 28;

double read_shape(const Setting& table) {
    const Setting& shape = table.get("shape", "1.5");
    if (shape.number() <= 1) {
        shape.refuse(
            fmt::format("{} must be above 1, because a Pareto distribution has no mean otherwise; "
                        "from 1 to 2 it has a mean and a heavy tail",
                        quote(shape.text())));
    }
    return shape.number();
}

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
    {"imix", "kind",
     [](const Setting&) -> SizeModel {
         return MixSize{{64, 594, 1518}, {7, 4, 1}};
     }},
    {"trace", "trace", [](const Setting& table) -> SizeModel { table.refuse("add trace = \"lan.pcap\""); }},
}};

/// "50pps", "1.5Mpps" or "50p/s", or a bit rate.
double read_pps(const Setting& setting, const SourceContext& context, double least = least_per_s) {
    const std::string text = lowercase(trim(setting.text()));
    std::optional<double> pps;
    if (text.ends_with("pps") || text.ends_with("p/s")) {
        std::string_view number = std::string_view(text).substr(0, text.size() - 3);
        const std::size_t rank = number.empty() ? text.npos : std::string_view("kmg").find(number.back());
        number.remove_suffix(rank == text.npos ? 0 : 1);
        if ((pps = to_number(trim(number))) && rank != text.npos) {
            *pps *= std::array{1e3, 1e6, 1e9}[rank];
        }
    } else {
        try {
            pps = parse_bit_rate(setting.text()).bytes_per_second() / context.mean_size;
        } catch (const ValueError&) {
            pps.reset();
        }
    }
    if (!pps || *pps < least || *pps > most_pps) {
        setting.refuse(
            fmt::format("{} must be a rate from {:g} to {:g} packets a second; write it like "
                        "50pps, 10kpps or 64kbps",
                        quote(setting.text()), least, most_pps));
    }
    return *pps;
}

double read_rate(const Setting& table, const SourceContext& context) {
    return read_pps(table.get("rate", "\"50pps\""), context);
}

double read_period_length(const Setting& setting) {
    const double seconds = to_seconds(setting.as(parse_time));
    if (seconds < 1 / most_changes_per_s) {
        setting.refuse(fmt::format("{} must be at least 10ns", quote(setting.text())));
    }
    return seconds;
}

Period read_period(const Setting& setting) {
    if (setting.shape != Setting::Shape::table) {
        return {Period::Kind::constant, read_period_length(setting)};
    }
    const auto kind = read_enum<Period::Kind>(setting.get("kind", "\"exponential\""), period_names);
    if (kind != Period::Kind::pareto) {
        setting.allow_keys({"kind", "mean"});
        return {kind, read_period_length(setting.get("mean", "\"10ms\""))};
    }
    setting.allow_keys({"kind", "mean", "min", "shape"});
    const double shape = read_shape(setting);
    if (const Setting* min = setting.find("min")) {
        forbid(setting, "mean", "give either the mean or the min, since the shape fixes the other");
        return {kind, read_period_length(*min) * shape / (shape - 1), shape};
    }
    return {kind, read_period_length(setting.get("mean", "\"10ms\"")), shape};
}

SourceModel read_on_off(const Setting& table, const SourceContext& context) {
    OnOffSource source{read_pps(table.get("peak", "\"10Mbps\""), context),
                       read_period(table.get("on", R"({ kind = "pareto", mean = "3ms", shape = 1.5 })")),
                       read_period(table.get("off", R"({ kind = "exponential", mean = "10ms" })"))};
    if (const Setting* ton = table.find("ton")) {
        source.ton = read_positive_time(*ton);
    }
    if (const Setting* factor = table.find("equivalent_off")) {
        source.equivalent_off = read_between(*factor, 1, 1e9);
    }
    return source;
}

SourceModel read_fitted_mmpp(const Setting& table, const SourceContext& context) {
    forbid(table, "leave", "goes with rates; give either rates and leave, or rate, scv and lag1");
    const double rate = read_rate(table, context);
    const double scv = read_number(table.get("scv", "10"), 1, 1e9);
    const Setting& lag1 = table.get("lag1", "0.1");
    const double limit = MmppSource::lag1_limit(scv);
    if (lag1.number() != 0 && !(lag1.number() > 0 && lag1.number() < limit)) {
        lag1.refuse(fmt::format("no two-state MMPP has this correlation; with scv = {:g} it must be {}", scv,
                                scv == 1 ? "0" : fmt::format("at least 0 and below {:.6g}", limit)));
    }
    MmppSource source = MmppSource::fit(rate, scv, lag1.number());
    if (source.leave_per_s.front() > most_changes_per_s) {
        table.refuse("its states would last under 10ns; use a larger scv or a lower rate");
    }
    return source;
}

SourceModel read_mmpp(const Setting& table, const SourceContext& context) {
    const Setting* rates = table.find("rates");
    if (rates == nullptr) {
        return read_fitted_mmpp(table, context);
    }
    for (const char* key : {"rate", "scv", "lag1"}) {
        forbid(table, key, "give either rates and leave, or rate, scv and lag1");
    }
    MmppSource source;
    for (const Setting& rate : rates->items()) {
        source.rates_pps.push_back(read_pps(rate, context, 0));
    }
    if (source.rates_pps.size() < 2 || std::ranges::max(source.rates_pps) < least_per_s) {
        rates->refuse(R"(give two or more rates, not all zero, as in ["1pps", "19pps"])");
    }
    const Setting& leave = table.get("leave", "[0.1, 0.1]");
    for (const Setting& one : leave.items()) {
        source.leave_per_s.push_back(read_number(one, least_per_s, most_changes_per_s));
    }
    if (source.leave_per_s.size() != source.rates_pps.size()) {
        leave.refuse(fmt::format("give {} numbers, one for each of the rates", source.rates_pps.size()));
    }
    return source;
}

SourceModel read_sessions(const Setting& table, const SourceContext& context) {
    const Setting& starts = table.get("sessions_per_s", "5");
    const SessionsSource source{read_number(starts, least_per_s, most_changes_per_s),
                                read_rate(table, context), read_between(table.get("hurst", "0.8"), 0.5, 1),
                                read_period_length(table.get("min_duration", "\"1s\""))};
    if (const double running = source.mean_sessions() * context.copies; running > most_sessions) {
        starts.refuse(fmt::format("{:.3g} sessions would run at once; it must be at most {:.3g}", running,
                                  source.sessions_per_s * most_sessions / running));
    }
    return source;
}

SourceModel read_fgn(const Setting& table, const SourceContext& context) {
    const Setting& bin = table.get("bin", "\"10ms\"");
    const FgnSource source{read_rate(table, context), read_pps(table.get("deviation", "\"10pps\""), context),
                           read_between(table.get("hurst", "0.8"), 0, 1), read_positive_time(bin),
                           context.duration};
    const double most_bins = std::min<double>(FractionalNoise::longest, most_fgn_bins / context.copies);
    if (static_cast<double>(source.bins()) > most_bins) {
        bin.refuse(
            fmt::format("the noise of the whole run is held in memory, so a bin must be at least {}; "
                        "or use a shorter duration",
                        format_seconds(to_seconds(context.duration) / most_bins)));
    }
    return source;
}

SourceModel read_probe(const Setting& table, const SourceContext& context) {
    const Setting* sampling = table.find("sampling");
    return ProbeSource{read_rate(table, context),
                       sampling != nullptr ? read_enum<ProbeSource::Sampling>(*sampling, sampling_names)
                                           : ProbeSource::Sampling::random};
}

template <typename Steady>
SourceModel read_steady(const Setting& table, const SourceContext& context) {
    return Steady{read_rate(table, context)};
}

struct SourceKind {
    std::string_view name;
    std::string_view keys;
    SourceModel (*read)(const Setting&, const SourceContext&);
};

constexpr std::array<SourceKind, 7> source_kinds{{
    {"cbr", "rate", read_steady<CbrSource>},
    {"poisson", "rate", read_steady<PoissonSource>},
    {"mmpp", "rates leave rate scv lag1", read_mmpp},
    {"onoff", "peak on off ton equivalent_off", read_on_off},
    {"sessions", "sessions_per_s rate hurst min_duration", read_sessions},
    {"fgn", "rate deviation hurst bin", read_fgn},
    {"probe", "rate sampling", read_probe},
}};

}  // namespace

SizeModel read_size(const Setting& size, TraceStore& traces) {
    if (size.shape != Setting::Shape::table && size.text() != "imix") {
        return FixedSize{read_packet_size(size)};
    }
    const Setting* kind = size.find("kind");
    if (size.find("trace") == nullptr || (kind != nullptr && kind->text() != "trace")) {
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
    return read_kind(source, source_kinds, "\"poisson\"").read(source, context);
}

}  // namespace tracequeue
