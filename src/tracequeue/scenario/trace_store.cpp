#include "tracequeue/scenario/trace_store.hpp"

#include <algorithm>

#include "tracequeue/trace/io/file_list.hpp"
#include "tracequeue/trace/read_trace.hpp"
#include "tracequeue/transport/capture/connection_tracker.hpp"

namespace tracequeue {
namespace {

bool is_pipe(const std::string& path) {
    std::error_code ignored;
    return path == "-" || !std::filesystem::is_regular_file(path, ignored);
}

}  // namespace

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

bool TraceStore::name_the_same_files(const Setting& one, const Setting& other) {
    return std::ranges::equal(one.get("trace", "").items(), other.get("trace", "").items(), {},
                              &Setting::scalar, &Setting::scalar);
}

std::string TraceStore::path_of(const Setting& file) const {
    // A path typed on the command line starts from the current folder, as the shell's completion does.
    const bool as_typed = file.text() == "-" || file.place.empty() || file.place.starts_with("--");
    return as_typed ? file.text() : (folder_ / file.text()).string();
}

std::vector<std::string> TraceStore::paths_of(const Setting& files) const {
    std::vector<std::string> paths;
    for (const Setting& file : files.items()) {
        try {
            std::ranges::copy(files_matching(path_of(file)), std::back_inserter(paths));
        } catch (const InputError& error) {
            file.refuse(error.what());
        }
    }
    if (paths.empty()) {
        files.refuse("the list is empty; name one file or more");
    }
    return paths;
}

std::shared_ptr<const Trace> TraceStore::load(const Setting& table) {
    const Setting& files = table.get("trace", "\"lan.pcap\"");
    ReadOptions options = ReadOptions::of(table);
    options.progress = progress_;
    const Request request{paths_of(files),
                          options.describe().set("closed_loop", is_closed_loop(table)).compact()};
    if (const auto known = traces_.find(request); known != traces_.end()) {
        return known->second;
    }
    for (const std::string& path : request.first) {
        const auto has_this_path = [&](const auto& read) {
            return std::ranges::count(read.first.first, path) > 0;
        };
        if (std::ranges::any_of(traces_, has_this_path) && is_pipe(path)) {
            files.refuse(
                "a pipe can be read only once, and two flows read it in different ways; save it to a file");
        }
    }
    const auto tracker = std::make_shared<ConnectionTracker>(options, true);
    if (is_closed_loop(table)) {
        options.observer = [&](const ObservedPacket& packet) { tracker->observe(packet); };
    }
    const auto open_one = [&](const std::string& path) { return open(path, files); };
    auto trace = std::make_shared<const Trace>(as_trace(read_files(request.first, options, open_one)));
    tracker->finish();
    trackers_[trace.get()] = tracker;
    return traces_[request] = std::move(trace);
}

void TraceStore::read_again(const Setting& table,
                            const std::function<void(const ObservedPacket&)>& observer) {
    const Setting& files = table.get("trace", "");
    const std::vector<std::string> paths = paths_of(files);
    if (std::ranges::any_of(paths, is_pipe)) {
        files.refuse(
            "a capture is read a second time to tell its flows apart, which a pipe does not allow; save it "
            "to a file");
    }
    ReadOptions options = ReadOptions::of(table);
    options.observer = observer;
    read_files(paths, options, [&](const std::string& path) { return open(path, files); });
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
