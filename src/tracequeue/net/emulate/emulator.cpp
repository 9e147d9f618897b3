#include "tracequeue/net/emulate/emulator.hpp"

#include <algorithm>
#include <queue>
#include <unordered_map>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/net/emulate/ethernet.hpp"
#include "tracequeue/net/io/clock.hpp"
#include "tracequeue/net/io/lateness.hpp"

namespace tracequeue {
namespace {

/// The background is caught up with this often, so that a live packet never waits for much of that work.
constexpr Time model_step = std::chrono::milliseconds{1};

// Beyond either, the model is running away from the machine.
constexpr Time longest_catch_up = std::chrono::seconds{3};
constexpr std::uint64_t most_modelled_packets = 1U << 23U;

/// Simulated streams are numbered from 0, and simulated TCP has the top bit. A live connection must share a
/// queue with neither.
std::uint32_t identity_in_model(const LivePacket& packet) {
    constexpr std::uint32_t live_bit = 1U << 30U;
    return packet.flow % live_bit | live_bit;
}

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

    struct Direction {
        LiveCounts& counts;
        Time added_delay{};
        LogHistogram lateness{};
        RunningTotals totals{};
        std::vector<LivePacket> due{};
        std::vector<Time> ideal_times{};  ///< When each of those would have left a faultless emulator.
    };

    void step();
    bool wait();
    bool fill_inbox();
    bool reach(Time time);
    void admit(LivePacket packet);
    void take_outcomes();
    void release();
    void send_due(Direction& direction, Time now);
    Held take_out(std::uint64_t tag);
    void check_for_end();
    void show_status();

    [[nodiscard]] Time elapsed() const { return monotonic_now() - start_; }
    Direction& direction_of(const LivePacket& packet) { return packet.returning ? returning_ : forward_; }
    static std::uint64_t cost_of(const LivePacket& packet) { return packet.bytes.size() + 2 * sizeof(Held); }

    LivePath& path_;
    Tap& tap_;
    const EmulatorOptions& options_;
    LiveClassifier classifier_;
    Emulation report_;
    Direction forward_{report_.forward};
    Direction returning_;
    StatusTicker ticker_;
    Pacer pacer_;
    Time start_{};
    Time reached_{};
    std::vector<LivePacket> inbox_;
    std::unordered_map<std::uint64_t, Held> held_;
    std::uint64_t held_bytes_ = 0;
    std::uint64_t in_model_ = 0;
    std::uint64_t last_tag_ = 0;
    std::priority_queue<Release, std::vector<Release>, std::greater<>> releases_;
    Time last_delivery_ = never;  ///< Known once the tap has ended.
};

Emulator::Emulator(const Scenario& scenario, LivePath& path, Tap& tap, const EmulatorOptions& options)
    : path_(path),
      tap_(tap),
      options_(options),
      classifier_(scenario, options.classes),
      returning_{report_.returning, options.return_delay},
      ticker_(options.status, options.status_only_if_busy) {
    path_.read_headers = [this](std::uint64_t tag) {
        return headers_of(tap_.frame_of(held_.at(tag).packet));
    };
}

Emulator::Held Emulator::take_out(std::uint64_t tag) {
    Held held = std::move(held_.extract(tag).mapped());
    held_bytes_ -= cost_of(held.packet);
    return held;
}

void Emulator::take_outcomes() {
    for (auto [tag, arrives, marked, is_corrupt, has_more_copies] : path_.outcomes()) {
        Direction& direction = direction_of(held_.at(tag).packet);
        if (has_more_copies) {
            ++direction.counts.duplicated;
            held_bytes_ += cost_of(held_.emplace(++last_tag_, held_.at(tag)).first->second.packet);
            tag = last_tag_;
        } else {
            --in_model_;
        }
        LivePacket& packet = held_.at(tag).packet;
        // A relayed datagram would get a new checksum, so it is lost here as it would be at its receiver.
        if (!arrives || (is_corrupt && !flip_a_bit(packet, Random(tag)))) {
            ++direction.counts.dropped;
            ++direction.totals.lost;
            take_out(tag);
            continue;
        }
        if (marked && static_cast<Ecn>(packet.traffic_class & 3U) != Ecn::congestion_experienced) {
            ++direction.counts.marked;
            mark_congestion(packet);
        }
        releases_.emplace(*arrives + direction.added_delay, tag);
    }
    path_.outcomes().clear();
}

void Emulator::send_due(Direction& direction, Time now) {
    for (std::size_t done = 0; done < direction.due.size();) {
        now = done == 0 ? now : elapsed();
        const auto [count, taken] = tap_.send_some(std::span(direction.due).subspan(done));
        (taken ? direction.counts.sent : direction.counts.failed) += count;
        for (const std::size_t end = done + count; done < end; ++done) {
            const LivePacket& packet = direction.due[done];
            direction.lateness.add(to_ns(now - direction.ideal_times[done]));
            direction.totals.add(packet.size, to_ns(start_ + now - packet.arrived));
        }
    }
    direction.due.clear();
    direction.ideal_times.clear();
}

void Emulator::release() {
    constexpr std::size_t most_at_once = 64;
    take_outcomes();
    for (Time now{}; !releases_.empty() && releases_.top().first <= (now = elapsed());) {
        for (std::size_t count = 0;
             count < most_at_once && !releases_.empty() && releases_.top().first <= now; ++count) {
            const auto [due, tag] = releases_.top();
            releases_.pop();
            Held held = take_out(tag);
            Direction& direction = direction_of(held.packet);
            direction.due.push_back(std::move(held.packet));
            direction.ideal_times.push_back(due - held.entered_late);
        }
        send_due(forward_, now);
        if (!returning_.due.empty()) {
            send_due(returning_, elapsed());
        }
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
    Direction& direction = direction_of(packet);
    ++direction.counts.received;
    const Time arrived = std::max(packet.arrived - start_, Time::zero());
    const std::optional<std::uint32_t> flow = classifier_.flow_of(packet, tap_);
    if (flow && !reach(arrived)) {
        ++direction.counts.unsent;
        return;
    }
    if (held_bytes_ + cost_of(packet) > options_.most_held_bytes) {
        ++direction.counts.overflowed;
        return;
    }
    held_bytes_ += cost_of(packet);
    if (options_.ip_sizes && packet.size > ethernet_header_bytes) {
        packet.size -= ethernet_header_bytes;
    }
    const LinkPacket modelled{packet.size, 0, ++last_tag_, identity_in_model(packet),
                              static_cast<Ecn>(packet.traffic_class & 3U)};
    held_.emplace(last_tag_, Held{std::move(packet), flow ? reached_ - arrived : Time::zero()});
    if (flow) {
        ++in_model_;
        path_.offer(reached_, *flow, modelled);
    } else {
        releases_.emplace(arrived + direction.added_delay, last_tag_);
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

/// Takes all that waits, in the order of arrival. Returns whether a flood has left more waiting.
bool Emulator::fill_inbox() {
    // After a stall, a part of the backlog would let later packets of another socket move the model's time
    // on. The rest would then enter the model together, and meet a queue of the emulator's making.
    constexpr int most_batches = 2048;
    inbox_.clear();
    bool more = true;
    std::uint64_t bytes = 0;
    for (int batch = 0; more && batch < most_batches && bytes < options_.most_held_bytes; ++batch) {
        const std::size_t before = inbox_.size();
        more = tap_.receive(inbox_);
        for (const LivePacket& packet : std::span(inbox_).subspan(before)) {
            bytes += cost_of(packet);
        }
    }
    if (!std::ranges::is_sorted(inbox_, {}, &LivePacket::arrived)) {
        std::ranges::stable_sort(inbox_, {}, &LivePacket::arrived);
    }
    return more;
}

void Emulator::step() {
    // Whatever arrived before this instant is in the sockets, unless the kernel is still working on it.
    Time known = elapsed();
    if (wait()) {
        const bool more = fill_inbox();
        for (LivePacket& packet : inbox_) {
            admit(std::move(packet));
        }
        known = more ? reached_ : known;
    }
    reach(known);
    release();
}

void Emulator::check_for_end() {
    const Time now = elapsed();
    if (const std::optional<Time> patience = tap_.has_ended()) {
        last_delivery_ = std::min(last_delivery_, now + *patience);
    }
    const LiveCounts& forward = report_.forward;
    const bool all_delivered = forward.received + forward.duplicated ==
                               forward.sent + forward.dropped + forward.failed + forward.overflowed;
    if (interrupt_requested()) {
        report_.ended = "interrupted";
    } else if (last_delivery_ != never && (all_delivered || now >= last_delivery_)) {
        report_.ended = "command";
    } else if (now >= options_.duration) {
        report_.ended = "duration";
    }
}

void Emulator::show_status() {
    std::vector<StatusTicker::Traffic> traffic{{forward_.totals}};
    if (report_.returning.received > 0) {
        traffic = {{forward_.totals, "forward"}, {returning_.totals, "return"}};
    }
    ticker_.show(elapsed(), traffic);
}

Emulation Emulator::run() && {
    start_ = monotonic_now();
    tap_.start();
    while (report_.ended.empty()) {
        step();
        if (ticker_.is_due(reached_)) {
            show_status();
        }
        if (report_.ended.empty()) {
            check_for_end();
        }
    }
    report_.result = path_.finish(reached_);
    report_.result.elapsed_s = to_seconds(elapsed());
    for (const auto& [tag, held] : held_) {
        ++direction_of(held.packet).counts.unsent;
    }
    if (sleep_on(tap_.descriptors(), Time::zero())) {
        fill_inbox();
        for (const LivePacket& unread : inbox_) {
            ++direction_of(unread).counts.received;
            ++direction_of(unread).counts.unsent;
        }
    }
    report_.host_drops = tap_.host_drops();
    report_.lateness = seconds_of(forward_.lateness);
    report_.return_lateness = seconds_of(returning_.lateness);
    judge_emulation(report_, options_);
    classifier_.warn(report_.result.warnings);
    std::ranges::move(tap_.warnings(), std::back_inserter(report_.result.warnings));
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
