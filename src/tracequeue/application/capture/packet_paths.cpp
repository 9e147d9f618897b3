#include "tracequeue/application/capture/packet_paths.hpp"

#include "tracequeue/trace/read_options.hpp"

namespace tracequeue {

StoredPackets PacketPaths::packets_of(Path path, bool only_open_loop, PacketTotals totals) const {
    constexpr std::size_t packets_per_write = 1U << 16U;
    std::optional<PacketFile> file;
    if (totals.packets > ReadOptions().most_in_memory) {
        file.emplace(Time::zero());
    }
    const auto columns = std::make_shared<PacketColumns>();
    auto& [times, sizes, tags] = *columns;
    times.reserve(file ? packets_per_write : totals.packets);
    sizes.reserve(times.capacity());
    tags.reserve(times.capacity());
    log->for_each_packet([&](const LoggedPacket& packet) {
        if ((only_open_loop && is_played[packet.position]) || path_of(packet) != path) {
            return;
        }
        if (file && columns->times.size() >= packets_per_write) {
            file->append(columns->times, columns->sizes, columns->tags);
            columns->for_each([](auto& column) { column.clear(); });
        }
        for_each_piece(packet, [&](std::uint32_t size) {
            columns->times.push_back(on_trace_clock(packet.at));
            columns->sizes.push_back(size);
            columns->tags.push_back(packet.tag);
        });
    });
    if (!file) {
        return {times, sizes, tags, columns};
    }
    file->append(times, sizes, tags);
    return std::move(*file).finish(0, never.count());
}

}  // namespace tracequeue
