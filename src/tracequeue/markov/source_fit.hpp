#pragma once

#include <array>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/core/json.hpp"
#include "tracequeue/markov/queue_model.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

enum class FitKind { mmpp, sessions };

struct FitKindName {
    std::string_view name;
    FitKind kind;
};

inline constexpr std::array<FitKindName, 2> fit_kinds{
    {{"mmpp", FitKind::mmpp}, {"sessions", FitKind::sessions}}};

/// What a fit counts in each window. Bytes are counted in mean packets, and the source is then meant to go
/// with exponential sizes. They matter more to a queue, since a real burst tends to hold the large packets.
enum class Counted { packets, bytes };

/// The index of dispersion for counts of a two-state MMPP and of a session source, in a window.
double model_dispersion(const MmppSource& source, double seconds);
double model_dispersion(const SessionsSource& source, double seconds);

/// A source with a trace's mean rate, and an index of dispersion as near to the trace's as its kind allows.
struct SourceFit {
    struct Window {
        double seconds = 0;
        double trace_idc = 0;
        double weight = 0;    ///< In the fit.
        double size_idc = 0;  ///< What the model's sizes add to that of its arrivals.
        double model_idc = 0;
    };

    FlowModel::Source source;
    Counted counted = Counted::packets;
    std::vector<Window> windows;
    double mean_error_decades = 0;
    double max_error_decades = 0;

    /// As a scenario writes it: source = { kind = ... }.
    [[nodiscard]] std::string scenario_text() const;
    [[nodiscard]] Json describe() const;
};

/// The session source of this mean rate whose index of dispersion is nearest to the windows' `trace_idc`.
SessionsSource fit_sessions(const std::vector<SourceFit::Window>& windows, double rate_pps);

/// Fits sources to one trace, over windows that double from its mean gap to a sixteenth of its span.
class SourceFitter {
public:
    /// Shorter traces have too few windows.
    static constexpr std::size_t least_packets = 200;

    SourceFitter(const Trace& trace, Counted counted);

    [[nodiscard]] bool can_fit() const { return windows_.size() >= 4; }
    [[nodiscard]] SourceFit fit(FitKind kind) const;

private:
    [[nodiscard]] MmppSource fit_mmpp() const;

    const Trace& trace_;
    Counted counted_;
    double rate_pps_ = 0;
    std::vector<SourceFit::Window> windows_;
};

}  // namespace tracequeue
