#include "tracequeue/analysis/backlog/tilted.hpp"

#include <algorithm>
#include <cmath>

#include "tracequeue/analysis/backlog/saddle_path.hpp"
#include "tracequeue/analysis/backlog/tilt_plan.hpp"
#include "tracequeue/analysis/backlog/trace_index.hpp"
#include "tracequeue/core/parallel.hpp"

namespace tracequeue {
namespace {

struct WeightedBacklog {
    double bytes = 0;
    double weight = 0;
};

/// What all copies have sent lately, in one sample.
class RecentPackets {
public:
    RecentPackets(const TiltPlan& plan, double link)
        : plan_(plan), link_(link), in_window_(plan.windows.size()) {}

    void clear() {
        packets_.clear();
        std::ranges::fill(in_window_, 0);
    }

    /// Adds a copy of one of the mix's shares, whose trace has now reached `offset`.
    void add(std::size_t share, const TraceIndex& index, Time offset) {
        const std::span<const Time> times = index.trace().times();
        const std::span<const std::uint32_t> sizes = index.trace().sizes();
        std::size_t after = index.first_from(offset + Time{1});
        std::uint64_t bytes = 0;
        const auto go_back_to = [&](Time length) {
            while (true) {
                if (after == 0) {
                    after = times.size();
                    offset += index.period();
                }
                if (offset - times[after - 1] >= length) {
                    return;
                }
                --after;
                packets_.push_back({link_ * to_ns(offset - times[after]), static_cast<double>(sizes[after])});
                bytes += sizes[after];
            }
        };
        for (std::size_t window = 0; window < in_window_.size(); ++window) {
            const WindowClasses& classes = plan_.windows[window][share];
            go_back_to(classes.distribution().length);
            in_window_[window] += classes.distribution().bytes[classes.class_of(bytes)];
        }
        go_back_to(plan_.horizon);
    }

    /// Adds copies that have sent nothing within the horizon.
    void add_silent(std::size_t share, double copies) {
        for (std::size_t window = 0; window < in_window_.size(); ++window) {
            in_window_[window] += copies * plan_.windows[window][share].distribution().bytes.front();
        }
    }

    /// The true density of the offsets over the mixture's.
    [[nodiscard]] double weight() const {
        double density = 0;
        for (const TiltPlan::Tilt& tilt : plan_.tilts) {
            density += tilt.share * std::exp(tilt.s * in_window_[tilt.window] - tilt.log_mgf);
        }
        return 1 / density;
    }

    /// The most by which the bytes of any last stretch of time exceed what the link served in it.
    double backlog() {
        // Sums over buckets of age rule out nearly all of them, so that few packets need sorting.
        const std::size_t buckets = 1 + packets_.size() / 8;
        const double width = link_ * to_ns(plan_.horizon) / static_cast<double>(buckets);
        const auto bucket_of = [&, per_byte = 1 / width](const Packet& packet) {
            return std::min(buckets - 1, static_cast<std::size_t>(packet.served * per_byte));
        };
        younger_.assign(buckets + 1, 0);
        for (const Packet& packet : packets_) {
            younger_[bucket_of(packet) + 1] += packet.size;
        }
        double most = 0;
        for (std::size_t end = 1; end <= buckets; ++end) {
            most = std::max(most, (younger_[end] += younger_[end - 1]) - width * static_cast<double>(end));
        }
        std::erase_if(packets_, [&](const Packet& packet) {
            const std::size_t bucket = bucket_of(packet);
            return younger_[bucket + 1] - width * static_cast<double>(bucket) <= most;
        });
        std::ranges::sort(packets_, {}, &Packet::served);
        for (const Packet& packet : packets_) {
            most = std::max(most, (younger_[bucket_of(packet)] += packet.size) - packet.served);
        }
        return most;
    }

private:
    struct Packet {
        double served;  ///< The bytes that the link can have sent since it came.
        double size;
    };

    const TiltPlan& plan_;
    double link_;
    std::vector<Packet> packets_;
    std::vector<double> in_window_;
    std::vector<double> younger_;
};

class TiltSampler {
public:
    /// It takes about `effort` steps of a few nanoseconds, and at most `most_samples`.
    TiltSampler(const Mix& mix, double link, std::optional<double> level, double effort, double most_samples)
        : mix_(mix), link_(link), plan_(mix, link, level) {
        const double packets = to_ns(plan_.horizon) * mix.bytes_per_ns() / mix.mean_packet();
        const double steps =
            std::min(mix.copies(), packets) * (25 + static_cast<double>(plan_.windows.size())) + 2 * packets;
        const double wanted = std::clamp(effort / steps, most_samples / 20, most_samples);
        // Each tilt gets a fixed number of samples, and the weights use its true share of them.
        for (const TiltPlan::Tilt& tilt : plan_.tilts) {
            first_samples_.push_back(first_samples_.back() +
                                     static_cast<std::size_t>(std::ceil(tilt.share * wanted)));
        }
        for (std::size_t i = 0; i < plan_.tilts.size(); ++i) {
            plan_.tilts[i].share = static_cast<double>(first_samples_[i + 1] - first_samples_[i]) /
                                   static_cast<double>(first_samples_.back());
        }
        for (const Share& share : mix.shares) {
            indexes_.emplace_back(share.windows->trace());
        }
    }

    [[nodiscard]] std::vector<WeightedBacklog> run(std::uint64_t seed, const Progress& progress) const {
        constexpr std::size_t task_size = 256;
        std::vector<WeightedBacklog> samples(first_samples_.back());
        for (std::size_t tilt = 0; tilt < plan_.tilts.size();) {
            const std::size_t window = plan_.tilts[tilt].window;
            std::vector<OffsetTable> tables;
            for (std::size_t share = 0; share < indexes_.size(); ++share) {
                tables.emplace_back(indexes_[share].trace(), plan_.windows[window][share], plan_.horizon);
            }
            std::vector<std::pair<std::size_t, std::size_t>> tasks;
            for (; tilt < plan_.tilts.size() && plan_.tilts[tilt].window == window; ++tilt) {
                for (std::size_t first = first_samples_[tilt]; first < first_samples_[tilt + 1];
                     first += task_size) {
                    tasks.emplace_back(tilt, first);
                }
            }
            parallel_for(tasks.size(), [&](std::size_t task) {
                const auto [own, first] = tasks[task];
                const std::size_t count = std::min(task_size, first_samples_[own + 1] - first);
                draw(plan_.tilts[own], tables, {&samples[first], count},
                     Random(seed).fork("tilted").fork(first));
                if (progress) {
                    progress("tilted", static_cast<double>(count) / static_cast<double>(samples.size()));
                }
            });
        }
        return samples;
    }

private:
    void draw(const TiltPlan::Tilt& tilt, const std::vector<OffsetTable>& tables,
              std::span<WeightedBacklog> samples, Random random) const {
        std::vector<TiltedOffsets> offsets;
        for (const WindowClasses& classes : plan_.windows[tilt.window]) {
            const std::size_t share = offsets.size();
            offsets.emplace_back(classes.distribution(), tables[share], indexes_[share].period(), tilt.s);
        }
        std::vector<Time> active;
        RecentPackets recent(plan_, link_);
        for (WeightedBacklog& sample : samples) {
            recent.clear();
            for (std::size_t share = 0; share < tables.size(); ++share) {
                const double copies = mix_.shares[share].copies;
                offsets[share].draw(copies, random, active);
                recent.add_silent(share, copies - static_cast<double>(active.size()));
                for (const Time offset : active) {
                    recent.add(share, indexes_[share], offset);
                }
            }
            sample = {recent.backlog(), recent.weight()};
        }
    }

    const Mix& mix_;
    double link_;
    TiltPlan plan_;
    std::vector<std::size_t> first_samples_{0};  ///< Of each tilt, and their total.
    std::vector<TraceIndex> indexes_;
};

/// Sums over the samples above a level.
struct WeightSums {
    double weights = 0;
    double squares = 0;

    void add(double weight) {
        weights += weight;
        squares += weight * weight;
    }

    [[nodiscard]] TiltedChance among(std::size_t samples) const {
        const auto count = static_cast<double>(samples);
        return {weights / count, std::sqrt(std::max(0.0, squares - weights * weights / count)) / count};
    }
};

}  // namespace

TiltedBacklog tilted_backlog(const Mix& mix, double link_bytes_per_ns, std::uint64_t seed,
                             const Progress& progress) {
    std::vector<WeightedBacklog> samples =
        TiltSampler(mix, link_bytes_per_ns, std::nullopt, 3e8, 60'000).run(seed, progress);
    std::ranges::stable_sort(samples, std::greater{}, &WeightedBacklog::bytes);
    const std::vector<double> levels = backlog_levels(mix.mean_packet(), samples.front().bytes);
    std::vector<TiltedChance> chances(levels.size());
    TiltedBacklog backlog;
    WeightSums sums;
    auto sample = samples.begin();
    for (std::size_t i = levels.size(); i-- > 0;) {
        for (; sample != samples.end() && sample->bytes > levels[i]; ++sample) {
            sums.add(sample->weight);
            backlog.mean += sample->weight * sample->bytes / static_cast<double>(samples.size());
        }
        chances[i] = sums.among(samples.size());
    }
    const double load = mix.bytes_per_ns() / link_bytes_per_ns;
    chances.front() = {load, 0};
    constexpr double least_probability = 1e-13;
    const auto last = std::find_if(chances.rbegin(), chances.rend() - 1, [&](const TiltedChance& chance) {
        return chance.probability > std::max(least_probability, 2 * chance.standard_error);
    });
    for (std::size_t i = 0; i < static_cast<std::size_t>(chances.rend() - last); ++i) {
        backlog.tail.points.push_back({levels[i], std::min(load, chances[i].probability)});
        backlog.standard_error.points.push_back({levels[i], chances[i].standard_error});
    }
    return backlog;
}

TiltedChance tilted_chance(const Mix& mix, double link_bytes_per_ns, double level, std::uint64_t seed) {
    const std::vector<WeightedBacklog> samples =
        TiltSampler(mix, link_bytes_per_ns, level, 4e7, 8'000).run(seed, {});
    WeightSums sums;
    for (const WeightedBacklog& sample : samples) {
        sums.add(sample.bytes > level ? sample.weight : 0);
    }
    return sums.among(samples.size());
}

}  // namespace tracequeue
