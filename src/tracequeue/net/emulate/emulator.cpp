#include "tracequeue/net/emulate/emulator.hpp"

#include <algorithm>
#include <array>
#include <queue>
#include <unordered_map>

#include <fmt/core.h>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/net/io/clock.hpp"
#include "tracequeue/net/io/lateness.hpp"

namespace tracequeue {
namespace {

/// The background is caught up with this often, so that a live packet never waits for much of that work.
constexpr Time model_step = std::chrono::milliseconds{1};

// Beyond either, the model is running away from the machine.
constexpr Time longest_catch_up = std::chrono::seconds{3};
constexpr std::uint64_t most_modelled_packets = 1U << 23U;

class Emulator {
public:
    Emulator(const Scenario& scenario, LivePath& path, Tap& tap, const EmulatorOptions& options);

    Emulation run() &&;

private:
    struct Held {
        LivePacket packet;
        Time entered_late;  ///< The model had passed its time of arrival by so much.
    };

    /// Its time, then its tag: packets that are due together leave in the order in which they came.
    using Release = std::pair<Time, std::uint64_t>;

    void step();
    bool wait();
    bool reach(Time time);
    void admit(LivePacket packet);
    void release();
    void forget(std::uint64_t tag);
    void judge();

    [[nodiscard]] Time elapsed() const { return monotonic_now() - start_; }
    LiveCounts& counts_of(const LivePacket& packet) {
        return packet.returning ? report_.returning : report_.forward;
    }
    static std::uint64_t cost_of(const LivePacket& packet) { return packet.bytes.size() + 2 * sizeof(Held); }

    LivePath& path_;
    Tap& tap_;
    const EmulatorOptions& options_;
    std::array<std::uint32_t, 64> flow_of_dscp_{};
    Emulation report_;
    Pacer pacer_;
    Time start_{};
    Time reached_{};
    std::vector<LivePacket> inbox_;
    std::unordered_map<std::uint64_t, Held> held_;
    std::uint64_t held_bytes_ = 0;
    std::uint64_t in_model_ = 0;
    std::uint64_t last_tag_ = 0;
    std::priority_queue<Release, std::vector<Release>, std::greater<>> releases_;
    LogHistogram lateness_;
};

Emulator::Emulator(const Scenario& scenario, LivePath& path, Tap& tap, const EmulatorOptions& options)
    : path_(path), tap_(tap), options_(options) {
    const auto lowest = std::ranges::max_element(
        scenario.flows, {}, [](const Flow& flow) { return std::pair(!flow.background, flow.traffic_class); });
    flow_of_dscp_.fill(static_cast<std::uint32_t>(lowest - scenario.flows.begin()));
    for (auto flow = static_cast<std::uint32_t>(options.dscps.size()); flow-- > 0;) {
        if (!scenario.flows.at(flow).background) {
            flow_of_dscp_.at(options.dscps[flow]) = flow;
        }
    }
}

void Emulator::forget(std::uint64_t tag) {
    held_bytes_ -= cost_of(held_.at(tag).packet);
    held_.erase(tag);
}

void Emulator::release() {
    for (const auto& [tag, arrives, marked] : path_.fates()) {
        --in_model_;
        if (arrives) {
            releases_.emplace(*arrives, tag);
        } else {
            ++report_.forward.dropped;
            forget(tag);
        }
    }
    path_.fates().clear();
    while (!releases_.empty()) {
        const auto [due, tag] = releases_.top();
        const Time now = elapsed();
        if (due > now) {
            return;
        }
        releases_.pop();
        const Held& held = held_.at(tag);
        LiveCounts& counts = counts_of(held.packet);
        ++(tap_.send(held.packet) ? counts.sent : counts.failed);
        if (!held.packet.returning) {
            lateness_.add(to_ns(now - due + held.entered_late));
        }
        forget(tag);
    }
}

/// Runs the model up to `time`, unless that proves hopeless.
bool Emulator::reach(Time time) {
    const Time give_up = elapsed() + longest_catch_up;
    while (reached_ < time && report_.ended.empty()) {
        const Time next = std::min(time, reached_ + model_step);
        try {
            path_.advance(next);
            reached_ = next;
        } catch (const Interrupted&) {
            report_.ended = "interrupted";
        }
        release();
        if ((time - reached_ > longest_catch_up / 10 && elapsed() > give_up) ||
            path_.held() > most_modelled_packets) {
            report_.ended = "overload";
        }
    }
    return report_.ended.empty();
}

void Emulator::admit(LivePacket packet) {
    LiveCounts& counts = counts_of(packet);
    ++counts.received;
    const Time arrived = std::max(packet.arrived - start_, Time::zero());
    if (!packet.returning && !reach(arrived)) {
        ++counts.unsent;
        return;
    }
    if (held_bytes_ + cost_of(packet) > options_.most_held_bytes) {
        ++counts.overflowed;
        return;
    }
    held_bytes_ += cost_of(packet);
    const LivePacket& held =
        held_.emplace(++last_tag_, Held{std::move(packet), reached_ - arrived}).first->second.packet;
    if (held.returning) {
        releases_.emplace(arrived + options_.return_delay, last_tag_);
    } else {
        ++in_model_;
        path_.offer(reached_, flow_of_dscp_.at(held.traffic_class >> 2U), {held.size, 0, last_tag_});
    }
}

/// Returns whether there is input.
bool Emulator::wait() {
    if (options_.spin) {
        return sleep_on(tap_.descriptors(), Time::zero());
    }
    const Time deadline = std::min(in_model_ > 0 ? path_.next_event() : never,
                                   releases_.empty() ? never : releases_.top().first);
    return deadline > elapsed() + 3 * model_step ? sleep_on(tap_.descriptors(), model_step)
                                                 : pacer_.doze(start_ + deadline, tap_.descriptors());
}

void Emulator::step() {
    // Whatever arrived before this instant is in the sockets, unless the kernel is still working on it.
    Time known = elapsed();
    if (wait()) {
        inbox_.clear();
        const bool more = tap_.receive(inbox_);
        std::ranges::stable_sort(inbox_, {}, &LivePacket::arrived);
        for (LivePacket& packet : inbox_) {
            admit(std::move(packet));
        }
        known = more ? reached_ : known;
    }
    reach(known);
    release();
}

void Emulator::judge() {
    Warnings& warnings = report_.result.warnings;
    const double late_share = report_.lateness.tail.at(tolerated_lateness_s);
    if (report_.ended == "overload") {
        warnings.emplace_back(
            "the emulator gave up, since the background is more than this machine can simulate in real time "
            "or piles up without limit; use --engine hybrid, or a finite buffer");
    }
    if (late_share > tolerated_late_share) {
        warnings.push_back(fmt::format(
            "the emulator could not keep up: {:.1f}% of the packets left more than {} late, the worst "
            "by {}; give it a core of its own",
            100 * late_share, format_seconds(tolerated_lateness_s),
            format_seconds(report_.lateness.max.value_or(0))));
    }
    if (report_.input_drops > 0) {
        warnings.push_back(
            fmt::format("the emulator could not keep up: the kernel dropped {} before it saw them",
                        count_of(report_.input_drops, "packet")));
    }
    if (const std::uint64_t lost = report_.forward.overflowed + report_.returning.overflowed; lost > 0) {
        warnings.push_back(fmt::format(
            "the emulator holds {} at most, and dropped {} beyond that; give the hops a buffer",
            format_bytes(static_cast<double>(options_.most_held_bytes)), count_of(lost, "packet")));
    }
    if (const std::uint64_t failed = report_.forward.failed + report_.returning.failed; failed > 0) {
        warnings.push_back(fmt::format("{} could not be sent on", count_of(failed, "packet")));
    }
    report_.kept_up =
        report_.ended != "overload" && late_share <= tolerated_late_share && report_.input_drops == 0;
    for (const std::string& warning : tap_.warnings()) {
        warnings.push_back(warning);
    }
}

Emulation Emulator::run() && {
    start_ = monotonic_now();
    while (report_.ended.empty()) {
        step();
        if (report_.ended.empty() && (interrupt_requested() || elapsed() >= options_.duration)) {
            report_.ended = interrupt_requested() ? "interrupted" : "duration";
        }
    }
    report_.result = path_.finish(reached_);
    for (const auto& [tag, held] : held_) {
        ++counts_of(held.packet).unsent;
    }
    report_.result.elapsed_s = to_seconds(elapsed());
    report_.input_drops = tap_.input_drops();
    report_.lateness = seconds_of(lateness_);
    judge();
    return std::move(report_);
}

}  // namespace

Emulation emulate(const Scenario& scenario, LivePath& path, Tap& tap, const EmulatorOptions& options) {
    Emulation emulation = Emulator(scenario, path, tap, options).run();
    Warnings& warnings = emulation.result.warnings;
    warnings.insert(warnings.begin(), scenario.warnings.begin(), scenario.warnings.end());
    return emulation;
}

}  // namespace tracequeue
