#include "tracequeue/scenario/read_flow.hpp"

#include <numeric>

#include "tracequeue/application/capture/closed_loop.hpp"
#include "tracequeue/core/read_values.hpp"
#include "tracequeue/scenario/capture_keys.hpp"
#include "tracequeue/scenario/dscp.hpp"
#include "tracequeue/scenario/hop_sections.hpp"
#include "tracequeue/scenario/read_model.hpp"
#include "tracequeue/traffic/model_traffic.hpp"
#include "tracequeue/traffic/size_draw.hpp"

namespace tracequeue {
namespace {

Playback read_playback(const Setting& section, std::uint32_t copies) {
    const Setting* offset = section.find("offset");
    const bool random_offset = offset != nullptr ? offset->choice({"start", "random"}) == 1 : copies > 1;
    const Setting* loop = section.find("loop");
    if (loop != nullptr && random_offset && !loop->flag()) {
        loop->refuse(
            "copies that start at random points always wrap; remove this key, or set offset = \"start\"");
    }
    return {random_offset, random_offset || (loop != nullptr && loop->flag())};
}

std::shared_ptr<const Traffic> read_model(const Setting& section, std::uint32_t copies, Time duration,
                                          TraceStore& traces) {
    for (const std::string& key : TraceStore::keys()) {
        if (key != "size") {
            forbid(section, key, "is for a trace, and this flow has a source; remove one of them");
        }
    }
    forbid(section, "loop", "is for a trace; a source never ends");
    const SizeModel size = read_size(section.get("size", "\"1000B\""), traces);
    const Setting* offset = section.find("offset");
    const bool from_start = offset != nullptr && offset->choice({"start", "random"}) == 0;
    const SourceContext context{SizeDraw(size).mean(), copies, duration, from_start ? offset : nullptr};
    return model_traffic({read_source(*section.find("source"), context), size});
}

std::vector<std::uint32_t> read_path(const Setting* given, const std::vector<Hop>& hops) {
    std::vector<std::uint32_t> path;
    if (given == nullptr) {
        path.resize(hops.size());
        std::iota(path.begin(), path.end(), 0U);
        return path;
    }
    for (const Setting& name : given->items()) {
        const auto hop = static_cast<std::uint32_t>(&name.entry_of(hops) - hops.data());
        if (std::ranges::count(path, hop) > 0) {
            name.refuse(fmt::format("{} is named twice; a flow passes a hop once", quote(name.text())));
        }
        path.push_back(hop);
    }
    if (path.empty()) {
        given->refuse("name at least one hop, or remove the key to use all");
    }
    return path;
}

void read_return_path(const Setting& section, const std::vector<Hop>& hops, Flow& flow) {
    if (section.find("return_hops") == nullptr || section.find("return_hops")->items().empty()) {
        return;
    }
    flow.return_hops = read_path(section.find("return_hops"), hops);
    if (section.find("hops") == nullptr) {
        std::erase_if(flow.hops,
                      [&](std::uint32_t hop) { return std::ranges::count(flow.return_hops, hop) > 0; });
    }
    if (flow.hops.empty()) {
        section.find("return_hops")
            ->refuse("this leaves no hop for the data; add a hop, or name the flow's hops");
    }
}

void forbid_all(const Setting& section, std::string_view keys, const std::string& reason) {
    for (const std::string_view key : split(keys, ' ')) {
        // Those that the program has set itself have no place.
        if (const Setting* given = section.find(key); given != nullptr && !given->place.empty()) {
            given->refuse(reason);
        }
    }
}

FlowMarks read_marks(const Setting& section) {
    FlowMarks marks;
    if (const Setting* dscp = section.find("dscp"); dscp != nullptr && section.find("source") != nullptr) {
        marks.dscp = dscp->as(parse_dscp);
    }
    for (const auto& [key, label] : {std::pair{"from_host", &marks.from_host}, {"to_host", &marks.to_host}}) {
        *label = section.find(key) != nullptr ? section.find(key)->text() : "";
    }
    return marks;
}

void read_source_flow(const Setting& section, const Setting& source, const Scenario& scenario,
                      TraceStore& traces, Flow& flow) {
    if (const Setting* kind = source.find("kind"); kind == nullptr || !kind->is("tcp")) {
        forbid_all(section, fmt::format("tcp duplex {}", capture_flow_keys),
                   R"(is for TCP; give the flow a capture, or a source of kind "tcp")");
        flow.traffic = read_model(section, flow.copies, scenario.duration, traces);
        return;
    }
    forbid_all(section, TcpKeys::names, "belongs inside the source's braces");
    forbid_all(section,
               fmt::format("tcp duplex inside captured_on loop offset {}", join(TraceStore::keys(), " ")),
               "does not apply to a TCP source, whose sizes come from bytes and mss; remove it");
    const TcpFlow read = read_tcp_source(source);
    flow.tcp = read.workload;
    flow.traffic = read.traffic;
    read_return_path(section, scenario.hops, flow);
}

void refuse_keys_of_captures(const Setting& section, const Trace& trace) {
    const Setting* tcp = section.find("tcp");
    if (tcp != nullptr && tcp->is("closed-loop")) {
        tcp->refuse(
            fmt::format("{} is text, which has times and sizes but no connections; closed-loop needs the "
                        "capture itself, with its TCP headers",
                        printable(trace.name())));
    }
    // An open-loop flow may keep them, so that one scenario can be swept over both ways.
    const std::string_view of_tcp = tcp != nullptr ? "" : "captured_on congestion ecn pacing rtt window";
    forbid_all(section,
               !trace.tags().empty() ? of_tcp
               : tcp != nullptr      ? "inside"
                                     : capture_flow_keys,
               fmt::format(
                   "is for TCP or a capture's hosts, and {} is text; give the capture itself, or remove this",
                   printable(trace.name())));
}

void play_direction(const std::shared_ptr<const DividedCapture>& capture, Path path, const Setting& section,
                    Playback playback, Flow& flow) {
    const DividedCapture::Direction& direction = capture->directions[static_cast<std::size_t>(path)];
    const bool reacts = !capture->connections.empty();
    flow.traffic = trace_traffic(direction.whole, playback);
    flow.capture = {flow.traffic,
                    reacts || capture->directions.size() > 1 || flow.copies == 1 ? capture->parties : nullptr,
                    direction.reacting_share(), direction.share_of(direction.deaf_bytes), direction.ceiling};
    if (flow.copies == 1 && !playback.loop) {
        flow.capture->clock = direction.whole->origin() - playback.delay;
        flow.capture->lead = direction.whole->lead() - playback.delay;
    }
    if (read_capture_keys(section).is_closed_loop && direction.whole->is_capture()) {
        flow.capture->details = describe_closed_loop(*capture, path);
    }
    if (reacts) {
        const TcpFlow read = closed_loop_flow(capture, path, TcpKeys(section), playback);
        flow.tcp = read.workload;
        flow.traffic = read.traffic;
    }
}

}  // namespace

Time delay_of(const Setting& section, const std::vector<Setting>& flows, TraceStore& traces) {
    const Time lead = traces.load(section)->lead();
    Time earliest = lead;
    for (const Setting& other : flows) {
        if (earliest > Time::zero() && other.find("source") == nullptr &&
            TraceStore::name_the_same_files(other, section)) {
            earliest = std::min(earliest, traces.load(other)->lead());
        }
    }
    return lead - earliest;
}

void check_flow_keys(const Setting& section) {
    std::vector<std::string> keys = TraceStore::keys();
    keys.insert(keys.end(), {"name", "background", "copies", "offset", "loop", "class", "hops", "source",
                             "size", "dscp", "from_host", "to_host", "tcp", "duplex"});
    add_words(keys, capture_flow_keys);
    section.allow_keys(keys);
    if (section.find("trace") == nullptr && section.find("source") == nullptr) {
        section.refuse(
            R"(it has no traffic; add trace = "lan.pcap", or source = { kind = "poisson", rate = "50pps" } and size = "200B")");
    }
}

std::vector<Flow> read_flow(std::string name, const Setting& section, const std::vector<Setting>& all,
                            Scenario& scenario, TraceStore& traces) {
    Flow flow{std::move(name), nullptr};
    if (const Setting* background = section.find("background")) {
        flow.background = background->flag();
    }
    if (const Setting* copies = section.find("copies")) {
        flow.copies = static_cast<std::uint32_t>(copies->integer(1, Merge::most_streams));
    }
    if (const Setting* traffic_class = section.find("class")) {
        flow.traffic_class = static_cast<std::uint32_t>(traffic_class->integer(0, most_classes - 1));
    }
    flow.hops = read_path(section.find("hops"), scenario.hops);
    flow.marks = read_marks(section);
    if (const Setting* source = section.find("source")) {
        read_source_flow(section, *source, scenario, traces, flow);
        return {flow};
    }
    Playback playback = read_playback(section, flow.copies);
    playback.delay = delay_of(section, all, traces);
    const std::shared_ptr<const DividedCapture> capture = traces.divide(section);
    const std::shared_ptr<const Trace> trace = traces.load(section);
    if (!trace->is_capture() || (!capture && read_capture_keys(section).divides())) {
        refuse_keys_of_captures(section, *trace);
    }
    if (capture || trace->is_capture()) {
        forbid_all(section, "from_host to_host", "a capture's packets name their own hosts; remove it");
    }
    if (!capture) {
        flow.traffic = trace_traffic(trace, playback);
        return {flow};
    }
    read_return_path(section, scenario.hops, flow);
    play_direction(capture, Path::forward, section, playback, flow);
    if (const auto unlinked = static_cast<double>(capture->unlinked_bytes),
        linked = static_cast<double>(capture->linked_bytes);
        3 * unlinked > linked && flow.return_hops.empty()) {
        scenario.warnings.push_back(fmt::format(
            "{}: {:.0f}% of its TCP data go in the direction that the filter leaves out. They meet no link, "
            "so "
            "their completion times are too low; leave out the filter, or filter for the other direction",
            flow.traffic->trace()->name(), 100 * unlinked / (unlinked + linked)));
    }
    if (capture->directions.size() == 1) {
        flow.return_hops.resize(flow.tcp ? flow.return_hops.size() : 0);
        return {flow};
    }
    Flow back{flow.name + std::string(return_suffix),
              nullptr,
              flow.copies,
              flow.background,
              flow.traffic_class,
              flow.return_hops};
    back.returns_for = flow.name;
    play_direction(capture, Path::back, section, playback, back);
    return {flow, back};
}

}  // namespace tracequeue
