#pragma once

#include <functional>
#include <initializer_list>
#include <map>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/progress.hpp"
#include "tracequeue/core/setting.hpp"
#include "tracequeue/net/io/status.hpp"

namespace tracequeue {

class OutputFile;
class ScenarioInput;

/// A flag such as "--rate" or "-o,--output", or an operand such as "TRACE".
struct Option {
    enum class Use { optional, required, repeated, required_repeated };

    std::string name;
    std::string value;  ///< What stands for a flag's value in the help, or empty if it takes none.
    std::string help;
    Use use = Use::optional;
    std::size_t words = 1;  ///< How many values follow the flag.

    [[nodiscard]] bool is_operand() const { return !name.starts_with('-'); }
    [[nodiscard]] bool is_required() const { return use == Use::required || use == Use::required_repeated; }
    [[nodiscard]] bool repeats() const { return use == Use::repeated || use == Use::required_repeated; }
    [[nodiscard]] std::string long_name() const { return name.substr(name.find(',') + 1); }
};

using Options = std::vector<Option>;

Options joined(std::initializer_list<Options> groups);

inline Option threads_option() {
    return {"--threads", "N", "Use at most this many threads (default: one a core); the result is the same"};
}

/// What the user asks, by each option's long name. A flag without a value reads "true".
struct Call {
    std::map<std::string, std::vector<Setting>, std::less<>> values;
    std::shared_ptr<const ScenarioInput> scenario;  ///< One in memory, in place of the operand SCENARIO.

    void add(const std::string& name, std::string value);

    [[nodiscard]] bool has(std::string_view name) const { return find(name) != nullptr; }
    [[nodiscard]] const Setting* find(std::string_view name) const;
    [[nodiscard]] const std::vector<Setting>& all(std::string_view name) const;

    /// An option that the command requires.
    [[nodiscard]] const Setting& get(std::string_view name) const { return all(name).at(0); }

    [[nodiscard]] std::string text_or(std::string_view name, const char* otherwise) const {
        return has(name) ? get(name).text() : otherwise;
    }

    /// Sets `field` by a parser that throws ValueError, if the flag was given.
    template <typename Field, typename Parser>
    void read(std::string_view name, Field& field, Parser parse) const {
        if (const Setting* given = find(name)) {
            field = given->as(parse);
        }
    }

    template <std::integral Field>
    void read(std::string_view name, Field& field, std::uint64_t least, std::uint64_t most) const {
        if (const Setting* given = find(name)) {
            field = static_cast<Field>(given->integer(least, most));
        }
    }

    /// Puts a flag's value, if it was given, into a scenario's table under `key`.
    void copy_to(Setting& table, std::string_view name, std::string key) const;
};

/// Whoever asks, and what they learn while the work goes on. This one wants nothing but the answer.
class Listener {
public:
    virtual ~Listener() = default;

    /// Called before the work starts, in the one process that will have the answer.
    virtual void begin() {}

    /// The work writes a trace to stdout.
    virtual void cede_stdout() {}

    /// Whether this process may share the work with others that mpirun started.
    [[nodiscard]] virtual bool may_join_mpi() const { return false; }

    /// Whether it needs the curves of a sweep of so many points, which are nearly all of their size.
    [[nodiscard]] virtual bool wants_curves(std::size_t /*points*/) const { return true; }

    virtual Progress progress() { return {}; }

    virtual ShowStatus status() { return {}; }
    virtual void note(const std::string& /*message*/) {}

    // The answer repeats the warnings of both. The second kind can wait for it, unless it is slow to come.
    virtual void warn(const std::string& /*message*/) {}
    virtual void forewarn(const Warnings& /*warnings*/) {}
};

struct Answer {
    Json result;  ///< Null in the processes that only helped.
    std::string table{};

    /// To call once the result is safe. It throws if the work has failed, though it has a result.
    std::function<void()> finish = [] {};
};

struct Command {
    std::string name;
    std::string summary;
    std::vector<std::string> examples;  ///< Each begins with the command's name.
    Options options;
    Answer (*work)(const Call&, Listener&);

    /// Throws an InputError for a wrong call or input.
    Answer ask(const Call& call, Listener& listener) const;
};

std::vector<Command> all_commands();

/// The file of --log, opened before the work starts, or null without the flag.
std::shared_ptr<OutputFile> open_log(const Call& call);

/// --output and --format, for a command that writes a trace.
Options written_trace_options();

/// The value of that --output.
const std::string& path_of_trace_to_write(const Call& call, Listener& listener);

}  // namespace tracequeue
