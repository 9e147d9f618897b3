#include "tracequeue/router/identify/buffer_fit.hpp"

#include <queue>

namespace tracequeue {
namespace {

constexpr std::uint64_t least_losses = 3;

/// The room that an arrival needed, with all that was waiting.
struct RoomNeeded {
    std::uint64_t packets;
    std::uint64_t bytes;
    bool is_lost;
    bool is_held_out;
};

std::vector<RoomNeeded> rooms_needed(const TransitLog& log,
                                     const std::function<bool(const Transit&)>& shares_queue,
                                     bool ends_on_wire) {
    using Leaving = std::pair<Time, std::uint32_t>;
    std::priority_queue<Leaving, std::vector<Leaving>, std::greater<>> present;
    std::uint64_t bytes = 0;
    std::vector<RoomNeeded> rooms;
    for (std::size_t i = 0; i < log.arrivals.size(); ++i) {
        const Transit& transit = log.arrivals[i];
        if (!shares_queue(transit)) {
            continue;
        }
        for (; !present.empty() && present.top().first <= transit.arrival; present.pop()) {
            bytes -= present.top().second;
        }
        const bool is_sending = ends_on_wire && !present.empty();
        rooms.push_back({present.size() + (is_sending ? 0 : 1),
                         bytes + transit.size - (is_sending ? present.top().second : 0), transit.is_lost(),
                         log.holds_out_arrival(i)});
        if (!transit.is_lost()) {
            present.emplace(transit.departure(), transit.size);
            bytes += transit.size;
        }
    }
    return rooms;
}

struct LimitFit {
    std::uint64_t limit = 0;
    std::uint64_t wrong = 0;
};

/// The limit that explains most fates: halfway between the last arrival that it admits and the first that it
/// drops.
LimitFit best_limit(std::vector<RoomNeeded> rooms, std::uint64_t RoomNeeded::*room) {
    std::ranges::sort(rooms, {}, room);
    auto wrong = static_cast<std::uint64_t>(std::ranges::count(rooms, false, &RoomNeeded::is_lost));
    LimitFit best{0, wrong};
    for (std::size_t i = 0; i < rooms.size(); ++i) {
        wrong = rooms[i].is_lost ? wrong + 1 : wrong - 1;
        const std::uint64_t next = i + 1 < rooms.size() ? rooms[i + 1].*room : rooms[i].*room + 1;
        if (next > rooms[i].*room && wrong < best.wrong) {
            best = {(rooms[i].*room + next) / 2, wrong};
        }
    }
    return best;
}

/// How much the queue differs from loss to loss, as a share of its length. There must be a loss.
double spread_at_losses(const std::vector<RoomNeeded>& rooms, std::uint64_t RoomNeeded::*room) {
    std::vector<double> lengths;
    for (const RoomNeeded& one : rooms) {
        if (one.is_lost) {
            lengths.push_back(static_cast<double>(one.*room));
        }
    }
    return 1 - quantile_of(lengths, 0.1) / std::max(1.0, quantile_of(lengths, 0.9));
}

BufferFit count_losses(const std::vector<RoomNeeded>& rooms) {
    BufferFit fit;
    std::uint64_t idle = 0;
    std::uint64_t idle_losses = 0;
    for (const RoomNeeded& room : rooms) {
        fit.losses += room.is_lost ? 1 : 0;
        fit.most_packets = std::max(fit.most_packets, room.is_lost ? 0 : room.packets);
        idle += room.packets == 1 ? 1 : 0;
        idle_losses += room.packets == 1 && room.is_lost ? 1 : 0;
    }
    fit.loses_when_idle = idle_losses >= least_losses && 2 * idle_losses * rooms.size() > fit.losses * idle;
    return fit;
}

}  // namespace

BufferFit fit_buffer(const TransitLog& log, const std::function<bool(const Transit&)>& shares_queue,
                     bool ends_on_wire) {
    const std::vector<RoomNeeded> rooms = rooms_needed(log, shares_queue, ends_on_wire);
    BufferFit fit = count_losses(rooms);
    std::vector<RoomNeeded> used;
    std::ranges::remove_copy_if(rooms, std::back_inserter(used), &RoomNeeded::is_held_out);
    const auto losses = static_cast<std::uint64_t>(std::ranges::count(used, true, &RoomNeeded::is_lost));
    if (losses < least_losses) {
        return fit;
    }
    const LimitFit packets = best_limit(used, &RoomNeeded::packets);
    const LimitFit bytes = best_limit(used, &RoomNeeded::bytes);
    // Jitter blurs single fates, but the full queue still has one length in the right unit.
    const double packet_spread = spread_at_losses(used, &RoomNeeded::packets);
    const double byte_spread = spread_at_losses(used, &RoomNeeded::bytes);
    const bool spreads_tell =
        std::max(packet_spread, byte_spread) > 0.1 + 2 * std::min(packet_spread, byte_spread);
    // A limit in bytes has more values to choose from, and so wins a little by chance.
    const bool is_of_bytes =
        spreads_tell ? byte_spread < packet_spread : 10 * bytes.wrong < 9 * packets.wrong;
    const LimitFit& best = is_of_bytes ? bytes : packets;
    const bool is_steady = spreads_tell && std::min(packet_spread, byte_spread) < 0.15;
    if (2 * best.wrong <= losses || (is_steady && best.wrong < losses)) {
        fit.limit = is_of_bytes ? QueueSize::bytes(best.limit) : QueueSize::packets(best.limit);
        fit.shows_unit = spreads_tell || is_of_bytes || 10 * packets.wrong < 9 * bytes.wrong;
        for (const RoomNeeded& room : rooms) {
            fit.tested += room.is_held_out ? 1 : 0;
            fit.wrong_fates +=
                room.is_held_out && fit.limit->holds(room.packets, room.bytes) == room.is_lost ? 1U : 0U;
        }
    }
    return fit;
}

}  // namespace tracequeue
