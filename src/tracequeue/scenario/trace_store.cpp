#include "tracequeue/scenario/trace_store.hpp"

#include "tracequeue/trace/read_trace.hpp"

namespace tracequeue {

std::vector<std::string> TraceStore::keys() {
    return {"trace"};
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

std::shared_ptr<const Trace> TraceStore::load(const Setting& table) {
    const Setting& file = table.get("trace", "\"lan.pcap\"");
    // A path typed on the command line starts from the current folder, as the shell's completion does.
    const bool as_typed = file.text() == "-" || file.place.empty() || file.place.starts_with("--");
    const std::string path = as_typed ? file.text() : (folder_ / file.text()).string();
    if (const auto known = traces_.find(path); known != traces_.end()) {
        return known->second;
    }
    return traces_[path] = std::make_shared<const Trace>(read_trace(open(path, file)));
}

Warnings TraceStore::warnings() const {
    Warnings all;
    for (const auto& [path, trace] : traces_) {
        all.insert(all.end(), trace->warnings().begin(), trace->warnings().end());
    }
    return all;
}

}  // namespace tracequeue
