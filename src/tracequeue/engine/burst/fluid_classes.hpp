#pragma once

#include <algorithm>
#include <array>
#include <limits>

namespace tracequeue {

/// The fluid backlogs of three classes under strict priority, in bytes and nanoseconds.
class FluidClasses {
public:
    enum Class : std::size_t { higher, same, lower };
    using Each = std::array<double, 3>;

    static constexpr double unlimited = std::numeric_limits<double>::infinity();

    FluidClasses(double link, Each own_room, double shared_room)
        : link_(link), own_room_(own_room), shared_room_(shared_room) {}

    [[nodiscard]] double level(Class which) const { return levels_[which]; }
    [[nodiscard]] double total() const { return levels_[higher] + levels_[same] + levels_[lower]; }

    /// The share of a class's fluid that gets in at these rates.
    [[nodiscard]] double admitted(Class which, Each rates) const {
        // A trickle stands in for a class that sends no fluid.
        rates[which] = std::max(rates[which], 1e-6 * link_);
        return flows_at(rates).in[which] / rates[which];
    }

    void add(Class which, double bytes) {
        levels_[which] +=
            std::max(0.0, std::min({bytes, own_room_[which] - levels_[which], shared_room_ - total()}));
    }

    /// All that a FIFO queue needs: only the class `same` flows.
    void flow_in_fifo(double rate, double ns) {
        const double room = std::min(own_room_[same], shared_room_);
        levels_[same] = std::clamp(levels_[same] + rounded(rate - link_) * ns, 0.0, room);
    }

    void flow(const Each& rates, double ns) {
        // Each round ends where a class empties or a buffer fills. The bound only guards against rounding.
        for (int round = 0; ns > 0 && round < 12; ++round) {
            const Each slopes = flows_at(rates).slopes;
            const double rise = rounded(slopes[higher] + slopes[same] + slopes[lower]);
            double step = rise > 0 ? std::min(ns, (shared_room_ - total()) / rise) : ns;
            for (std::size_t i = 0; i < slopes.size(); ++i) {
                if (slopes[i] != 0) {
                    step = std::min(step, ((slopes[i] < 0 ? 0 : own_room_[i]) - levels_[i]) / slopes[i]);
                }
            }
            for (std::size_t i = 0; i < slopes.size(); ++i) {
                levels_[i] += slopes[i] * step;
                levels_[i] = slopes[i] < 0 && levels_[i] < rounding_bytes ? 0 : levels_[i];
            }
            ns -= step;
        }
    }

private:
    static constexpr double rounding_bytes = 1e-6;

    struct Flows {
        Each in;
        Each slopes;
    };

    /// Sources that add up to the link's rate must not seem to exceed it by a rounding error.
    [[nodiscard]] double rounded(double slope) const { return std::abs(slope) < 1e-9 * link_ ? 0 : slope; }

    [[nodiscard]] Flows flows_at(const Each& rates) const {
        const double offered = rates[higher] + rates[same] + rates[lower];
        const double share = offered > link_ && total() > shared_room_ - rounding_bytes ? link_ / offered : 1;
        Flows flows{};
        double left = link_;
        for (std::size_t i = 0; i < rates.size(); ++i) {
            flows.in[i] = levels_[i] > own_room_[i] - rounding_bytes ? std::min(left, share * rates[i])
                                                                     : share * rates[i];
            const double out = levels_[i] > 0 ? left : std::min(left, flows.in[i]);
            flows.slopes[i] = rounded(flows.in[i] - out);
            left -= out;
        }
        return flows;
    }

    double link_;
    Each own_room_;
    double shared_room_;
    Each levels_{};
};

}  // namespace tracequeue
