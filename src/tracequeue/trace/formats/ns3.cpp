#include <algorithm>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// ns-3's ASCII traces have a row for every event. A file for one device leaves out the path.
//   + 2.5 /NodeList/0/DeviceList/1/$ns3::PointToPointNetDevice/TxQueue/Enqueue ns3::PppHeader (...)
//     ns3::Ipv4Header (tos 0x0 ... length: 1052 10.1.1.1 > 10.1.1.2) ns3::UdpHeader (...) Payload (size=1024)
namespace tracequeue {
namespace {

constexpr std::string_view ns3_separators = " \t,;";

bool is_ns3_event(std::string_view line) {
    return line.size() > 4 && contains("+-drt", line[0]) && contains(ns3_separators, line[1]) &&
           (contains(line, "ns3::") || contains(line, "/NodeList/") || contains(line, "Payload (size="));
}

/// The outermost IP packet's length or, where nothing has a header, the payload's.
std::optional<std::uint32_t> ns3_length(std::string_view line) {
    const std::size_t v4 = line.find("ns3::Ipv4Header");
    const std::size_t v6 = line.find("ns3::Ipv6Header");
    if (v4 < v6) {
        return LogReader::size(word_after(line.substr(v4), " length: "));
    }
    if (v6 != std::string_view::npos) {
        return 40 + LogReader::size(word_after(line.substr(v6), "Payload Length "));
    }
    const std::string_view payload = word_after(line, "Payload (size=");
    return payload.empty() || contains(line, "ns3::ArpHeader") ? std::nullopt
                                                               : std::optional(LogReader::size(payload));
}

std::string_view number_in_path(std::string_view path, std::string_view list) {
    const std::string_view rest = word_after(path, list);
    return rest.substr(0, rest.find('/'));
}

void read_ns3(TextInput& input) {
    const auto has_event = [lines = lines_of(input.head)](char event) {
        return std::ranges::any_of(lines, [&](std::string_view line) { return line.starts_with(event); });
    };
    LogReader log(input, {"event", "link", "node", "device"}, ns3_separators);
    // Radios and the IP layer have no queue of their own, and trace what they transmit.
    log.prefer("event", !has_event('+') && has_event('t') ? "t" : "+");
    log.require_one(
        "link",
        "it traces the queues of several devices, and a packet is there once for each that it passes");
    std::uint64_t drops = 0;
    log.for_each([&](std::string_view line, const Cells& words) {
        if (!is_ns3_event(trim(line)) || words.size() < 3) {
            log.skip();
            return;
        }
        drops += words[0] == "d" ? 1U : 0U;
        const std::string_view node = number_in_path(words[2], "/NodeList/");
        std::string_view device = number_in_path(words[2], "/DeviceList/");
        device = device.empty() ? word_after(words[2], "x(") : device;
        if (!log.keeps({words[0], fmt::format("{}/{}", node, device), node, device})) {
            return;
        }
        if (const std::optional<std::uint32_t> length = ns3_length(line)) {
            log.add(log.time(words[1]), *length);
        } else {
            input.reading().lose(1, "without an IP length");
        }
    });
    log.finish("ns-3 trace: times in seconds, IP lengths");
    if (input.packets.packets() == 0) {
        throw ValueError(
            "its rows show no packet's headers; call Packet::EnablePrinting() and run ns-3 again");
    }
    if (drops > 0 && input.options.where.empty()) {
        input.reading().warn(
            fmt::format("ns-3 writes no + row for a packet that a full queue refuses, so up to {} of the "
                        "offered traffic are missing; run it with a longer queue",
                        count_of(drops, "dropped packet")));
    }
}

bool looks_like_ns3(std::string_view head) {
    return has_lines_like(head, [](std::string_view line) { return is_ns3_event(trim(line)); });
}

}  // namespace

extern const InputFormat ns3_format{"ns-3", "an ns-3 trace", "size where", looks_like_ns3, read_ns3};

}  // namespace tracequeue
