#pragma once

#include <initializer_list>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "tracequeue/core/setting.hpp"

namespace tracequeue::cli {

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

/// What the user typed, by each option's long name. A flag without a value reads "true".
class Call {
public:
    using Values = std::map<std::string, std::vector<Setting>, std::less<>>;

    void add(const std::string& name, std::string value);

    [[nodiscard]] bool has(std::string_view name) const { return find(name) != nullptr; }
    [[nodiscard]] const Setting* find(std::string_view name) const;
    [[nodiscard]] const std::vector<Setting>& all(std::string_view name) const;

    [[nodiscard]] const Values& values() const { return values_; }

    /// An option that the command requires.
    [[nodiscard]] const Setting& get(std::string_view name) const { return all(name).at(0); }

    /// Puts a flag's value, if it was given, into a scenario's table under `key`.
    void copy_to(Setting& table, std::string_view name, std::string key) const;

private:
    Values values_;
};

struct Command {
    std::string name;
    std::string summary;
    std::vector<std::string> examples;  ///< Each begins with the command's name.
    Options options;
    void (*run)(const Call&);
};

std::vector<Command> all_commands();

}  // namespace tracequeue::cli
