#include "tracequeue/engine/tilted/tilted_traffic.hpp"

#include <cmath>

#include "tracequeue/analysis/windows/log_mgf.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/traffic/batch_sort.hpp"

namespace tracequeue {

/// Draws the samples of one tilt.
class TiltedTraffic::Drawer {
public:
    Drawer(const TiltedTraffic& traffic, const std::vector<Tilt>& tilts, std::size_t own,
           const Tables& tables)
        : traffic_(traffic),
          scope_(traffic.scope_),
          tilts_(tilts),
          own_(own),
          batch_{{static_cast<std::uint32_t>(tables.size() + 1), traffic.flows_.largest_packet()},
                 Time::zero(),
                 scope_.past + scope_.future + Time{1},
                 {},
                 0} {
        const Tilt& tilt = tilts[own];
        for (std::size_t flow = 0; flow < tables.size(); ++flow) {
            offsets_.emplace_back(traffic.classes_of(tilt, flow).distribution(), tables[flow],
                                  traffic.indexes_[flow].period(), traffic.s_of(tilt, flow));
        }
        for (const Tilt& any : tilts) {
            if (any.s > 0 && (windows_.empty() || windows_.back() != WindowKey(any.measure, any.window))) {
                windows_.emplace_back(any.measure, any.window);
            }
            window_of_tilt_.push_back(std::max<std::size_t>(windows_.size(), 1) - 1);
        }
        if_silent_.resize(windows_.size() + 1);
        for (std::size_t flow = 0; flow < tables.size(); ++flow) {
            std::vector<const WindowClasses*>& own_classes = classes_.emplace_back();
            for (std::size_t i = 0; traffic.aims_.is_tilted(flow) && i < windows_.size(); ++i) {
                own_classes.push_back(
                    &traffic.classes_of({windows_[i].first, windows_[i].second, 0, 0}, flow));
                if_silent_[i] +=
                    traffic.flows_.shares[flow].copies * own_classes[i]->distribution().bytes.front();
            }
        }
        if (scope_.tagged) {
            tagged_ = &traffic.tagged_packets_.at({tilt.measure, tilt.window});
            const WindowDistribution& window = tagged_->distribution();
            const double s = traffic.s_of(tilt, *scope_.tagged);
            double sum = 0;
            for (std::size_t i = 0; i < window.bytes.size(); ++i) {
                tagged_sums_.push_back(sum += window.shares[i] *
                                              std::exp(s * (window.bytes[i] - window.bytes.back())));
            }
        }
    }

    Sample draw(std::size_t number, Random& random) {
        batch_.count = 0;
        in_window_ = if_silent_;
        double copies = 0;
        for (std::size_t flow = 0; flow < offsets_.size(); ++flow) {
            offsets_[flow].draw(traffic_.untagged_[flow], random, active_);
            copies += static_cast<double>(active_.size());
            const TraceIndex& index = traffic_.indexes_[flow];
            // Copies are far apart in memory. Finding all before reading any lets their cache misses overlap.
            for (const Time offset : active_) {
                const std::size_t near = index.shortly_before(offset);
                __builtin_prefetch(index.trace().times().data() + near);
                __builtin_prefetch(index.trace().sizes().data() + near);
            }
            for (const Time offset : active_) {
                add(flow, {index.first_from(offset + Time{1}), offset}, false);
            }
        }
        if (tagged_ != nullptr) {
            const std::size_t packet = tagged_->draw(draw_by_sums(tagged_sums_, random), random);
            add(*scope_.tagged, {packet + 1, traffic_.indexes_[*scope_.tagged].trace().times()[packet]},
                true);
        }
        sorter_.sort(batch_);
        double density = 0;
        for (std::size_t i = 0; i < tilts_.size(); ++i) {
            const Tilt& tilt = tilts_[i];
            density += tilt.share * std::exp(tilt.s * in_window_[window_of_tilt_[i]] - traffic_.log_mgfs_[i]);
        }
        return {number,
                own_,
                1 / density,
                {{batch_.words.data(), batch_.count}, batch_.code, Time::zero()},
                copies};
    }

private:
    /// A place between two packets of a wrapped trace, and the instant on the clock of that period.
    struct Cursor {
        std::size_t next;
        Time instant;
    };

    /// Moves back over the packets that are younger than `age`. Returns their bytes, or if they all count as
    /// of one `size`, those.
    static std::uint64_t go_back(Cursor& cursor, const TraceIndex& index, Time age, std::uint32_t size = 0) {
        const Time* const times = index.trace().times().data();
        const std::uint32_t* const sizes = index.trace().sizes().data();
        std::uint64_t bytes = 0;
        while (true) {
            if (cursor.next == 0) {
                cursor = {index.trace().packets(), cursor.instant + index.period()};
            }
            if (cursor.instant - times[cursor.next - 1] >= age) {
                return bytes;
            }
            --cursor.next;
            bytes += size > 0 ? size : sizes[cursor.next];
        }
    }

    void add(std::size_t flow, Cursor at, bool is_tagged) {
        const TraceIndex& index = traffic_.indexes_[flow];
        const Trace& trace = index.trace();
        Cursor cursor = at;
        std::uint64_t bytes = 0;
        for (std::size_t i = 0; i < classes_[flow].size(); ++i) {
            if (i > 0 && windows_[i].first != windows_[i - 1].first) {
                cursor = at;
                bytes = 0;
            }
            const WindowClasses& classes = *classes_[flow][i];
            const WindowShape& shape = classes.shape();
            bytes += shape.young > Time::zero() ? go_back(cursor, index, shape.young, shape.young_size) : 0;
            bytes += go_back(cursor, index, shape.length);
            const std::vector<double>& means = classes.distribution().bytes;
            in_window_[i] += means[classes.class_of(bytes)] - means.front();
        }
        go_back(cursor, index, scope_.past);
        const auto stream = static_cast<std::uint32_t>(flow);
        const auto tagged_stream = static_cast<std::uint32_t>(offsets_.size());
        for (;; ++cursor.next) {
            if (cursor.next == trace.packets()) {
                cursor = {0, cursor.instant - index.period()};
            }
            const Time after = trace.times()[cursor.next] - cursor.instant;
            if (after > scope_.future) {
                return;
            }
            const bool is_it = is_tagged && after == Time::zero() && cursor.next + 1 == at.next;
            batch_.add({scope_.past + after, trace.sizes()[cursor.next], is_it ? tagged_stream : stream});
        }
    }

    const TiltedTraffic& traffic_;
    Scope scope_;
    const std::vector<Tilt>& tilts_;
    std::size_t own_;
    std::vector<TiltedOffsets> offsets_;
    const TaggedPackets* tagged_ = nullptr;
    std::vector<double> tagged_sums_;
    std::vector<WindowKey> windows_;  ///< Those that any tilt has.
    std::vector<std::size_t> window_of_tilt_;
    /// By flow and window. A flow that is not tilted has none.
    std::vector<std::vector<const WindowClasses*>> classes_;
    std::vector<double> if_silent_;
    std::vector<double> in_window_;  ///< Of all tilted copies.
    std::vector<Time> active_;
    ArrivalBatch batch_;
    BatchSorter sorter_;
};

TiltedTraffic::TiltedTraffic(const Mix& flows, const Aims& aims, const Scope& scope)
    : flows_(flows), aims_(aims), scope_(scope) {
    for (const Share& share : flows.shares) {
        untagged_.push_back(share.copies - (scope.tagged == indexes_.size() ? 1 : 0));
        indexes_.emplace_back(share.windows->trace());
    }
}

const WindowClasses& TiltedTraffic::classes_of(const Tilt& tilt, std::size_t flow) const {
    return aims_.measures()[tilt.measure].windows[tilt.window].classes[flow];
}

double TiltedTraffic::s_of(const Tilt& tilt, std::size_t flow) const {
    return aims_.is_tilted(flow) ? tilt.s : 0;
}

double TiltedTraffic::log_mgf_of(const Tilt& tilt) {
    double sum = 0;
    for (std::size_t flow = 0; flow < untagged_.size(); ++flow) {
        const WindowClasses& classes = classes_of(tilt, flow);
        const double s = s_of(tilt, flow);
        sum += s > 0 ? untagged_[flow] * cumulants(classes.distribution(), s).log_mgf : 0;
        if (scope_.tagged == flow) {
            const Trace& trace = indexes_[flow].trace();
            const auto known = tagged_packets_.try_emplace({tilt.measure, tilt.window}, trace, classes).first;
            sum += cumulants(known->second.distribution(), s).log_mgf;
        }
    }
    return sum;
}

std::shared_ptr<const TiltedTraffic::Tables> TiltedTraffic::tables_for(const Tilt& tilt) {
    const WindowKey key{tilt.measure, tilt.window};
    if (const auto known = kept_.find(key); known != kept_.end()) {
        return known->second;
    }
    const auto tables = std::make_shared<Tables>();
    std::size_t packets = 0;
    for (const Share& share : flows_.shares) {
        tables->emplace_back(share.windows->trace(), classes_of(tilt, tables->size()), scope_.past,
                             scope_.future);
        packets += share.windows->trace().packets();
    }
    // Those of long traces are made anew for each round, so that 256 MB are kept at most.
    if ((kept_.size() + 1) * packets < std::size_t{1} << 23U) {
        kept_[key] = tables;
    }
    return tables;
}

void TiltedTraffic::draw(const std::vector<Tilt>& tilts, std::size_t samples, const Random& random,
                         const std::function<Visitor()>& make_visitor) {
    constexpr std::size_t task_size = 128;
    while (log_mgfs_.size() < tilts.size()) {
        log_mgfs_.push_back(log_mgf_of(tilts[log_mgfs_.size()]));
    }
    struct Task {
        std::size_t tilt;
        std::size_t first;
        std::size_t end;
    };
    // Evenly spaced samples with a random start give each tilt its exact share on average.
    double reached = random.fork("start").uniform();
    std::size_t next = 0;
    for (std::size_t tilt = 0; tilt < tilts.size();) {
        const Tilt& first = tilts[tilt];
        std::vector<Task> tasks;
        for (; tilt < tilts.size() && tilts[tilt].window == first.window &&
               tilts[tilt].measure == first.measure;
             ++tilt) {
            reached += tilts[tilt].share * static_cast<double>(samples);
            const std::size_t end =
                tilt + 1 < tilts.size() ? std::min(samples, static_cast<std::size_t>(reached)) : samples;
            for (; next < end; next = tasks.back().end) {
                tasks.push_back({tilt, next, std::min(end, next + task_size)});
            }
        }
        const std::shared_ptr<const Tables> tables = tasks.empty() ? nullptr : tables_for(first);
        parallel_for(tasks.size(), [&](std::size_t index) {
            stop_if_interrupted();
            const Task& task = tasks[index];
            Drawer drawer(*this, tilts, task.tilt, *tables);
            const Visitor visit = make_visitor();
            Random own = random.fork(task.first);
            for (std::size_t number = task.first; number < task.end; ++number) {
                visit(drawer.draw(number, own), own);
            }
        });
    }
}

}  // namespace tracequeue
