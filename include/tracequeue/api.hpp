#pragma once

// The public interface of libtracequeue. It hands out results by the field names of the JSON, so that new
// engines, keys and fields need no change here.

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#define TRACEQUEUE_API __attribute__((visibility("default")))

namespace tracequeue {
inline namespace v1 {

/// A mistake in a scenario, a trace or an argument. The message names the place and the remedy.
class TRACEQUEUE_API BadInput : public std::invalid_argument {
public:
    using std::invalid_argument::invalid_argument;
};

/// Thrown by `ask` once it has been told to stop.
class TRACEQUEUE_API Stopped : public std::runtime_error {
public:
    using std::runtime_error::runtime_error;
};

/// Such as "1.2.0".
TRACEQUEUE_API std::string version();

/// What a command gives with --json. A path leads to a field, as in "flows.voice.wait.p99_s": an item of a
/// list goes by its name, its engine or its position from 0. A path that leads nowhere throws BadInput.
class TRACEQUEUE_API Findings {
public:
    [[nodiscard]] bool has(const std::string& path) const;
    [[nodiscard]] double number(const std::string& path) const;
    [[nodiscard]] std::string text(const std::string& path) const;

    /// A list of pairs, such as "flows.voice.wait.ccdf".
    [[nodiscard]] std::vector<std::pair<double, double>> curve(const std::string& path) const;

    /// What you should know before you trust the figures.
    [[nodiscard]] std::vector<std::string> warnings() const;

    /// Why the result does not meet the flags "require" or "tolerance". It is empty if it does.
    [[nodiscard]] std::vector<std::string> failures() const;

    [[nodiscard]] std::string json() const;

    /// The page that --report writes.
    [[nodiscard]] std::string html() const;

    struct Contents;
    explicit Findings(std::shared_ptr<const Contents> contents) : contents_(std::move(contents)) {}

private:
    std::shared_ptr<const Contents> contents_;
};

/// A scenario. Its copies change apart from each other but share the traces, which are read only once.
/// The const members may be called from several threads; each call uses all cores itself.
class TRACEQUEUE_API Experiment {
public:
    static Experiment from_file(const std::string& path);

    /// Relative paths of traces start from `folder`.
    static Experiment from_toml(const std::string& text, const std::string& folder = "");

    /// Changes a key as --set does, as in set("flow.lan.copies", "50"). The next run checks the value.
    Experiment& set(const std::string& key, const std::string& value);

    [[nodiscard]] Findings simulate(const std::string& engine = "packet") const;
    [[nodiscard]] Findings solve() const;

    /// Holds engines against the packet engine; by default all that fit.
    [[nodiscard]] Findings compare(const std::vector<std::string>& engines = {}) const;

private:
    struct Description;
    explicit Experiment(std::shared_ptr<const Description> description);

    std::shared_ptr<const Description> description_;
};

/// What `tracequeue analyze` finds in a trace with no flags.
TRACEQUEUE_API Findings analyze_file(const std::string& path);

/// A file in memory. Its name stands wherever a path does, for as long as any copy of it exists.
class TRACEQUEUE_API InMemory {
public:
    /// A trace of `count` packets.
    static InMemory packets(const double* times_s, const std::uint32_t* sizes, std::size_t count);
    static InMemory scenario(std::string toml);

    [[nodiscard]] const std::string& name() const { return *name_; }

private:
    explicit InMemory(std::shared_ptr<const std::string> name) : name_(std::move(name)) {}

    std::shared_ptr<const std::string> name_;
};

/// Each is a flag without its dashes, and its value. That of a flag which takes none is ignored.
using Flags = std::vector<std::pair<std::string, std::string>>;

/// Runs any command that computes, as in ask("simulate", {"office.pcap"}, {{"rate", "20/5Mbps"}}). While it
/// works, this thread calls `should_stop` many times a second. Stopping ends all questions of the process.
TRACEQUEUE_API Findings ask(const std::string& command, const std::vector<std::string>& operands,
                            const Flags& flags = {}, const std::function<bool()>& should_stop = {});

/// A command's flags, each with what stands for its value in the help, such as "RATE", or with "".
TRACEQUEUE_API std::map<std::string, std::string> flags_of(const std::string& command);

}  // namespace v1
}  // namespace tracequeue
