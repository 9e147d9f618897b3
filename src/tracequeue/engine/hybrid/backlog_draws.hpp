#pragma once

#include <cstdint>
#include <vector>

#include "tracequeue/analysis/backlog/backlog_model.hpp"
#include "tracequeue/traffic/sources/source.hpp"

namespace tracequeue {

/// Draws backlogs from a model, each with the age of its busy period.
///
/// Successive draws are correlated, yet each has exactly the model's distribution. Busy periods of one age
/// last for about that age again. While they do, the level wanders within their share of the distribution;
/// when they end, the next kind is drawn in proportion to how often it begins.
class BacklogDraws {
public:
    struct Draw {
        double bytes = 0;
        double age_ns = 0;
        double rank = 0;  ///< Its place in the table, from 0 to 1.
        std::uint32_t kind = 0;
    };

    /// `noise` is the variance that the traffic's packets add in a nanosecond, in bytes squared.
    explicit BacklogDraws(const BacklogModel& model, double noise = 0);

    [[nodiscard]] Draw independent(Random& random) const {
        const double rank = random.uniform();
        if (rank < kinds_.front().chance) {
            return {};
        }
        Draw draw = at(rank);
        constexpr double half_root_two = 0.7071067811865476;
        draw.age_ns = kinds_[draw.kind].age_ns * half_root_two * (1 + random.uniform());
        return draw;
    }

    /// The draw that follows `last` by `gap_ns`.
    [[nodiscard]] Draw after(const Draw& last, double gap_ns, Random& random) const {
        if (outlasts(last, gap_ns, random)) [[unlikely]] {
            return correlated(last, gap_ns, random);
        }
        Draw next = independent(random);
        while (outlasts(next, gap_ns, random)) {
            next = independent(random);
        }
        return next;
    }

private:
    /// The busy periods of one age. The first kind is the idle link.
    struct Kind {
        double age_ns = 0;
        double first_rank = 0;
        double chance = 0;
        double variance = 0;
    };

    struct Cell {
        double end_rank;
        float top_bytes;
        float bytes_per_rank;
        std::uint32_t kind;
    };

    static constexpr std::size_t guide_size = 2048;

    [[nodiscard]] Draw at(double rank) const {
        const Cell* cell = &cells_[guide_[static_cast<std::uint32_t>(rank * guide_size)]];
        while (cell->end_rank <= rank) {
            ++cell;
        }
        return {cell->top_bytes - cell->bytes_per_rank * (cell->end_rank - rank), 0, rank, cell->kind};
    }

    [[nodiscard]] bool outlasts(const Draw& draw, double gap_ns, Random& random) const {
        constexpr double most_lifetimes = 12;
        const double lifetime = kinds_[draw.kind].age_ns;
        return gap_ns < most_lifetimes * lifetime && draw_exponential(random) * lifetime > gap_ns;
    }

    [[nodiscard]] Draw correlated(const Draw& last, double gap_ns, Random& random) const;
    void add_kind(double age_ns, const std::vector<double>& levels, const std::vector<double>& chances);

    std::vector<Kind> kinds_;
    std::vector<Cell> cells_;
    std::vector<std::uint32_t> guide_;  ///< For evenly spaced ranks, the first cell that can hold them.
    double noise_;
};

}  // namespace tracequeue
