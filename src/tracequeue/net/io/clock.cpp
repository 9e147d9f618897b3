#include "tracequeue/net/io/clock.hpp"

#include <algorithm>
#include <fstream>
#include <string>

#include <sys/prctl.h>

#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/random.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

constexpr Time longest_sleep = 100ms;
constexpr Time least_margin = 200us;
constexpr Time most_margin = 2ms;

Time wall_now() {
    return std::chrono::system_clock::now().time_since_epoch();
}

}  // namespace

Time wall_clock_lead() {
    // The quickest of a few readings is one that the scheduler did not come between.
    Time quickest = never;
    Time lead{};
    for (int reading = 0; reading < 5; ++reading) {
        const Time before = monotonic_now();
        const Time wall = wall_now();
        if (const Time taken = monotonic_now() - before; taken < quickest) {
            quickest = taken;
            lead = wall - before - taken / 2;
        }
    }
    return lead;
}

std::uint64_t clock_identity() {
    std::string boot;
    std::ifstream("/proc/sys/kernel/random/boot_id") >> boot;
    return boot.empty() ? 0 : Random(0).fork(boot)();
}

void KernelStamps::refresh() {
    constexpr Time least_step = 100us;
    if (std::chrono::abs(wall_now() - monotonic_now() - lead_) > least_step) {
        lead_ = wall_clock_lead();
    }
}

bool sleep_on(std::span<pollfd> descriptors, Time longest) {
    const timespec timeout{0, std::clamp(longest, Time::zero(), longest_sleep).count()};
    return ::ppoll(descriptors.data(), descriptors.size(), &timeout, nullptr) > 0;
}

Pacer::Pacer() : margin_(least_margin) {
    // By default the kernel may end a sleep 50 us late, to save wake-ups.
    ::prctl(PR_SET_TIMERSLACK, 1UL);
}

bool Pacer::doze(Time deadline, std::span<pollfd> descriptors) {
    const Time now = monotonic_now();
    const Time length = std::min(deadline - now - margin_, longest_sleep);
    if (length <= Time::zero()) {
        // Without this, one late wake-up could leave a margin longer than every gap, and no sleep to learn
        // from.
        margin_ = std::max(least_margin, margin_ - 1ns);
        return !descriptors.empty() && sleep_on(descriptors, Time::zero());
    }
    if (sleep_on(descriptors, length)) {
        return true;
    }
    const Time overslept = monotonic_now() - now - length;
    margin_ = std::clamp(std::max(2 * overslept, margin_ - margin_ / 64), least_margin, most_margin);
    return false;
}

Time Pacer::wait_until(Time deadline) {
    Time now = monotonic_now();
    while (deadline - now > least_margin && !interrupt_requested()) {
        doze(deadline, {});
        now = monotonic_now();
    }
    while (now < deadline && !interrupt_requested()) {
        now = monotonic_now();
    }
    return now;
}

}  // namespace tracequeue
