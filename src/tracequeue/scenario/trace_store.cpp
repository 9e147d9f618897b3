#include "tracequeue/scenario/trace_store.hpp"

#include <algorithm>

#include "tracequeue/scenario/capture_keys.hpp"
#include "tracequeue/trace/io/file_list.hpp"
#include "tracequeue/trace/read_trace.hpp"

namespace tracequeue {
namespace {

bool is_pipe(const std::string& path) {
    std::error_code ignored;
    return path == "-" || std::filesystem::is_other(path, ignored);
}

bool cuts_all(const Setting& table) {
    return table.key == "flow" && read_capture_keys(table).cuts;
}

bool needs_log(const Setting& table) {
    return table.key == "flow" && read_capture_keys(table).divides();
}

}  // namespace

struct TraceStore::Loaded {
    std::shared_ptr<const Trace> trace;
    std::shared_ptr<CaptureLog> log;
    /// The last that was asked for, which the points of a sweep share.
    std::pair<CaptureKeys, std::shared_ptr<const DividedCapture>> divided;
};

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

TraceStore::Request TraceStore::request_of(const Setting& table) const {
    Json how = ReadOptions::of(table).describe().set("cuts", cuts_all(table)).set("logged", needs_log(table));
    return {paths_of(table.get("trace", "\"lan.pcap\"")), how.set("tagged", keeps_conversations_).compact()};
}

std::shared_ptr<const Trace> TraceStore::load(const Setting& table) {
    load_together({table});
    return traces_.at(request_of(table))->trace;
}

std::shared_ptr<const DividedCapture> TraceStore::divide(const Setting& flow) {
    load_together({flow});
    auto& [trace, log, divided] = *traces_.at(request_of(flow));
    CaptureKeys keys = read_capture_keys(flow);
    keys.is_closed_loop = keys.is_closed_loop && trace->is_capture();
    keys.records_connections = records_connections_;
    if (log && (!divided.second || divided.first != keys)) {
        divided = {keys, std::make_shared<const DividedCapture>(divide_capture(*trace, log, keys))};
    }
    return divided.second;
}

void TraceStore::load_together(const std::vector<Setting>& tables) {
    const auto files_of = [&](const Setting& table) {
        const ReadOptions options = ReadOptions::of(table);
        return std::tuple(request_of(table).first, options.member, options.input_format);
    };
    for (auto first = tables.begin(); first != tables.end(); ++first) {
        if (!traces_.contains(request_of(*first))) {
            std::set<Request> requests;
            std::vector<Setting> alike;
            std::copy_if(first, tables.end(), std::back_inserter(alike), [&](const Setting& table) {
                return name_the_same_files(table, *first) && files_of(table) == files_of(*first) &&
                       !traces_.contains(request_of(table)) && requests.insert(request_of(table)).second;
            });
            read(request_of(*first).first, alike);
        }
    }
}

void TraceStore::read(const std::vector<std::string>& paths, const std::vector<Setting>& tables) {
    std::vector<ReadOptions> ways;
    std::vector<std::shared_ptr<CaptureLog>> logs(tables.size());
    for (std::size_t i = 0; i < tables.size(); ++i) {
        ReadOptions& options = ways.emplace_back(ReadOptions::of(tables[i]));
        options.progress = progress_;
        options.cuts = cuts_all(tables[i]) ? ReadOptions::Cuts::all : options.cuts;
        options.keeps_conversations = keeps_conversations_ || needs_log(tables[i]);
        options.sums_floods = !keeps_conversations_;
        if (needs_log(tables[i])) {
            logs[i] = std::make_shared<CaptureLog>(printable(paths.front()), options, true);
            options.observer = [&log = *logs[i]](const ObservedPacket& packet) { log.observe(packet); };
        }
    }
    const Setting& files = tables.back().get("trace", "");
    std::vector<TraceOrSeries> all = read_files(paths, ways, [&](const std::string& path) {
        if (!opened_.insert(path).second && is_pipe(path)) {
            files.refuse(
                "a pipe can be read only once, and two flows read it in different ways; save it to a file");
        }
        return open(path, files);
    });
    for (std::size_t i = 0; i < tables.size(); ++i) {
        auto trace = std::make_shared<Trace>(as_trace(std::move(all[i])));
        if (logs[i] && !trace->tags().empty()) {
            trace->unmap();
            logs[i]->finish(*trace);
        } else {
            logs[i].reset();
        }
        traces_[request_of(tables[i])] = std::make_shared<Loaded>(Loaded{trace, std::move(logs[i]), {}});
    }
}

Warnings TraceStore::warnings() const {
    Warnings all;
    for (const auto& [request, loaded] : traces_) {
        for (const std::string& warning : loaded->trace->warnings()) {
            if (std::ranges::find(all, warning) == all.end()) {
                all.push_back(warning);
            }
        }
    }
    return all;
}

}  // namespace tracequeue
