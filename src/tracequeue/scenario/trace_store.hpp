#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "tracequeue/core/progress.hpp"
#include "tracequeue/core/setting.hpp"
#include "tracequeue/trace/io/byte_stream.hpp"
#include "tracequeue/trace/read_options.hpp"
#include "tracequeue/trace/trace.hpp"

namespace tracequeue {

struct DividedCapture;

/// Reads the traces that a scenario names, each once however many flows play it.
class TraceStore {
public:
    /// Relative paths start from `folder`.
    explicit TraceStore(std::filesystem::path folder = {}) : folder_(std::move(folder)) {}

    /// Hands over a stream that is already open, since a pipe cannot be opened twice.
    void adopt(const std::string& path, std::unique_ptr<ByteStream> stream);

    /// The keys of a flow that say which trace to read and how.
    static std::vector<std::string> keys();

    /// Whether two tables have the same value for "trace".
    static bool name_the_same_files(const Setting& one, const Setting& other);

    void report_to(Progress progress) { progress_ = std::move(progress); }

    /// The trace of a table with the key "trace": a file, a pattern, or a list of those. That of a flow has
    /// its frames and bins cut into packets.
    std::shared_ptr<const Trace> load(const Setting& table);

    /// Loads the traces of several tables, with one pass over a capture that they filter in different ways.
    void load_together(const std::vector<Setting>& tables);

    /// From now on a capture's packets keep their conversations, even if it is sent as it was read, and those
    /// of a flood stay apart.
    void keep_conversations() { keeps_conversations_ = true; }

    /// From now on a capture is sent as it is, and only tells how much of it would react.
    void record_no_connections() { records_connections_ = false; }

    /// A flow's capture as its keys want it played. Null for a text, or if it is sent as it was read.
    std::shared_ptr<const DividedCapture> divide(const Setting& flow);

    /// The file that a key names.
    std::unique_ptr<ByteStream> open(const Setting& file) { return open(path_of(file), file); }

    /// The warnings of all traces read so far.
    [[nodiscard]] Warnings warnings() const;

private:
    /// The paths, and the options that they are read with.
    using Request = std::pair<std::vector<std::string>, std::string>;

    struct Loaded;

    [[nodiscard]] Request request_of(const Setting& table) const;
    void read(const std::vector<std::string>& paths, const std::vector<Setting>& tables);
    [[nodiscard]] std::string path_of(const Setting& file) const;
    [[nodiscard]] std::vector<std::string> paths_of(const Setting& files) const;

    std::unique_ptr<ByteStream> open(const std::string& path, const Setting& named_at);

    std::filesystem::path folder_;
    Progress progress_;
    std::map<std::string, std::unique_ptr<ByteStream>> adopted_;
    std::set<std::string> opened_;
    std::map<Request, std::shared_ptr<Loaded>> traces_;
    bool keeps_conversations_ = false;
    bool records_connections_ = true;
};

}  // namespace tracequeue
