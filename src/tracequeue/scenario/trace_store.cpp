#include "tracequeue/scenario/trace_store.hpp"

#include <algorithm>

#include "tracequeue/trace/read_trace.hpp"
#include "tracequeue/transport/capture/connection_tracker.hpp"

namespace tracequeue {

bool is_closed_loop(const Setting& flow) {
    const Setting* tcp = flow.find("tcp");
    return tcp != nullptr && tcp->choice({"open-loop", "closed-loop"}) == 1;
}

std::vector<std::string> TraceStore::keys() {
    std::vector<std::string> keys = ReadOptions::keys();
    keys.insert(keys.begin(), "trace");
    return keys;
}

void TraceStore::adopt(const std::string& path, std::unique_ptr<ByteStream> stream) {
    adopted_[path] = std::move(stream);
}

std::unique_ptr<ByteStream> TraceStore::open(const std::string& path, const Setting& named_at) {
    if (auto adopted = adopted_.extract(path)) {
        return std::move(adopted.mapped());
    }
    try {
        return open_file(path);
    } catch (const InputError& error) {
        named_at.refuse(error.what());
    }
}

std::string TraceStore::path_of(const Setting& file) const {
    // A path typed on the command line starts from the current folder, as the shell's completion does.
    const bool as_typed = file.text() == "-" || file.place.empty() || file.place.starts_with("--");
    return as_typed ? file.text() : (folder_ / file.text()).string();
}

std::shared_ptr<const Trace> TraceStore::load(const Setting& table) {
    const Setting& file = table.get("trace", "\"lan.pcap\"");
    const std::string path = path_of(file);
    ReadOptions options = ReadOptions::of(table);
    const Request request{path, options.describe().set("closed_loop", is_closed_loop(table)).compact()};
    if (const auto known = traces_.find(request); known != traces_.end()) {
        return known->second;
    }
    const auto has_this_path = [&](const auto& read) { return read.first.first == path; };
    if (std::error_code ignored; std::ranges::any_of(traces_, has_this_path) &&
                                 (path == "-" || !std::filesystem::is_regular_file(path, ignored))) {
        file.refuse(
            "a pipe can be read only once, and two flows read it in different ways; save it to a file");
    }
    const auto tracker = std::make_shared<ConnectionTracker>(options, true);
    if (is_closed_loop(table)) {
        options.observer = [&](const ObservedPacket& packet) { tracker->observe(packet); };
    }
    auto trace = std::make_shared<const Trace>(read_trace(open(path, file), options));
    tracker->finish();
    trackers_[trace.get()] = tracker;
    return traces_[request] = std::move(trace);
}

Warnings TraceStore::warnings() const {
    Warnings all;
    for (const auto& [request, trace] : traces_) {
        for (const std::string& warning : trace->warnings()) {
            if (std::ranges::find(all, warning) == all.end()) {
                all.push_back(warning);
            }
        }
    }
    return all;
}

}  // namespace tracequeue
