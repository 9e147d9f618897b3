#pragma once

#include <any>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include <boost/random/exponential_distribution.hpp>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/random.hpp"
#include "tracequeue/core/setting.hpp"
#include "tracequeue/core/time.hpp"

namespace tracequeue {

/// A rate in packets a second, and until when it holds.
struct RateStep {
    double pps;
    Time end;
};

/// How packets are laid out under a rate.
enum class Spacing { even, even_from_zero, poisson, stratified };

/// The rates of the copies of one source, from their steady state at time 0.
class RateProcess {
public:
    virtual ~RateProcess() = default;
    /// A copy's first step, and then each that follows.
    virtual RateStep next(std::uint32_t copy) = 0;
};

/// A traffic model's times: a rate that changes in steps. Its packets and its fluid both follow from that.
/// All figures are for one copy.
struct SourceModel {
    std::any parameters;  ///< Such as an MmppSource, for the methods that know one kind well.
    Json description;
    double mean_pps;
    Spacing spacing;
    double busiest_per_s;  ///< The most packets and steps that it is likely to have in a second.
    std::function<std::unique_ptr<RateProcess>(const Random& feed, std::uint32_t copies)> start;
    double changes_per_s = 0;
    bool has_heavy_tails = false;  ///< Its periods have no variance, or its rate has a long memory.
    std::string warning{};         ///< A sentence in which {} stands for the flow's name.

    [[nodiscard]] Json describe() const { return Json(description).set("mean_pps", mean_pps); }
};

/// A `start` for independent copies, each a `Copy(parameters, random)` with `RateStep next(parameters)`.
template <typename Copy, typename Parameters>
auto copies_of(Parameters parameters) {
    struct RateOfCopies final : RateProcess {
        RateOfCopies(Parameters given, const Random& feed, std::uint32_t count) : shared(std::move(given)) {
            const Random periods = feed.fork("periods");
            all.reserve(count);
            for (std::uint32_t copy = 0; copy < count; ++copy) {
                all.emplace_back(shared, periods.fork(copy));
            }
        }
        RateStep next(std::uint32_t copy) override { return all[copy].next(shared); }
        Parameters shared;
        std::vector<Copy> all;
    };
    return [parameters](const Random& feed, std::uint32_t count) {
        return std::make_unique<RateOfCopies>(parameters, feed, count);
    };
}

inline double draw_exponential(Random& random) {
    return boost::random::exponential_distribution<double>()(random);
}

inline Time seconds_after(Time start, double seconds) {
    return std::min(start + from_seconds(seconds), longest_time);
}

/// What a source's keys are read against.
struct SourceContext {
    static constexpr double least_per_s = 1e-9;
    static constexpr double most_changes_per_s = 1e8;  ///< A period must span many nanoseconds.

    double mean_size;  ///< Turns a bit rate into packets a second.
    std::uint32_t copies;
    Time duration;
    const Setting* offset = nullptr;  ///< The flow's key, if it asks to begin at the source's start.

    /// "50pps", "1.5Mpps" or "50p/s", or a bit rate.
    [[nodiscard]] double pps(const Setting& setting, double least = least_per_s) const;
    /// The key "rate".
    [[nodiscard]] double rate(const Setting& table) const { return pps(table.get("rate", "\"50pps\"")); }
};

struct SourceKind {
    std::string_view name;
    std::string_view keys;     ///< Separated by spaces.
    std::string_view example;  ///< Keys for about 30 packets a second, for the tests.
    SourceModel (*read)(const Setting&, const SourceContext&);
};

std::span<const SourceKind> source_kinds();

}  // namespace tracequeue
