#pragma once

// The public interface of libtracequeue. It hands out results by the field names of the JSON, so that new
// engines, keys and fields need no change here.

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

/// Such as "1.1.0".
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

}  // namespace v1
}  // namespace tracequeue
