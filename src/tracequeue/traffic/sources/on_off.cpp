#include "tracequeue/traffic/sources/on_off.hpp"

#include "tracequeue/core/read_values.hpp"

namespace tracequeue {
namespace {

class OnOffCopy {
public:
    OnOffCopy(const OnOffSource& source, Random random)
        : random_(random),
          on_(random_.uniform() < source.share_on()),
          length_(from_seconds(draw_rest_of_period(on_ ? source.on : source.off, random_))) {}

    RateStep next(const OnOffSource& source) {
        end_ = std::min(end_ + length_, longest_time);
        on_ = !on_;
        length_ = from_seconds(draw_period(on_ ? source.on : source.off, random_));
        return {on_ ? 0 : source.peak_pps, end_};
    }

private:
    Random random_;
    bool on_;      ///< In the period to come.
    Time length_;  ///< Of that period, drawn early so that nothing waits for its logarithm.
    Time end_{};
};

SourceModel read_on_off(const Setting& table, const SourceContext& context) {
    OnOffSource source{context.pps(table.get("peak", "\"10Mbps\"")),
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

}  // namespace

OnOffSource::operator SourceModel() const {
    Json json = Json::object(
        {{"kind", "onoff"}, {"peak_pps", peak_pps}, {"on", on.describe()}, {"off", off.describe()}});
    if (ton) {
        json.set("ton_s", to_seconds(*ton));
    }
    if (equivalent_off) {
        json.set("equivalent_off", *equivalent_off);
    }
    const double changes = 2 / (on.mean_s + off.mean_s);
    return {*this,
            json,
            peak_pps * share_on(),
            Spacing::even,
            peak_pps + changes,
            copies_of<OnOffCopy>(*this),
            changes,
            on.has_heavy_tail() || off.has_heavy_tail()};
}

extern const SourceKind on_off_source{"onoff", "peak on off ton equivalent_off",
                                      "peak = '300pps', on = { kind = 'pareto', mean = '0.1s', shape = 1.2 "
                                      "}, off = { kind = 'exponential', mean = '0.9s' }",
                                      read_on_off};

}  // namespace tracequeue
