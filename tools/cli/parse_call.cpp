#include "cli/parse_call.hpp"

#include <algorithm>

#include <CLI/CLI.hpp>
#include <fmt/core.h>

#include "cli/reference.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/report/json/envelope.hpp"

namespace tracequeue::cli {
namespace {

/// An operand of this name takes every word after "--", whatever it looks like.
constexpr std::string_view command_operand = "COMMAND";

void declare(CLI::App& app, const Option& option) {
    if (!option.is_operand() && option.value.empty()) {
        app.add_flag(option.name, option.help);
        return;
    }
    CLI::Option* declared = app.add_option(option.name, CLI::callback_t{}, option.help);
    declared->type_size(static_cast<int>(option.words))->required(option.is_required());
    declared->option_text(option.is_operand() ? " " : option.value + (option.repeats() ? " ..." : ""));
    if (option.repeats()) {
        declared->expected(1, CLI::detail::expected_max_vector_size)
            ->take_all()
            ->allow_extra_args(option.is_operand());
    }
}

void declare(CLI::App& app, const Command& command, std::span<char*> arguments) {
    CLI::App* declared = app.add_subcommand(command.name, command.summary);
    // The flags of all commands would take longer to declare than a short run takes.
    if (std::ranges::count(arguments, std::string_view(command.name)) == 0) {
        return;
    }
    for (const Option& option : command.options) {
        declare(*declared, option);
    }
    declared->footer("Examples:\n  tracequeue " + join(command.examples, "\n  tracequeue "));
}

/// CLI11 would complain first of what is missing, which hides a misspelt word.
void refuse_unknown_words(const std::vector<Command>& commands, std::span<char*> arguments) {
    if (arguments.size() < 2 || arguments[1][0] == '-') {
        return;
    }
    std::vector<std::string> known;
    std::ranges::transform(commands, std::back_inserter(known), &Command::name);
    const auto command = std::ranges::find(commands, std::string(arguments[1]), &Command::name);
    if (command == commands.end()) {
        throw InputError(fmt::format("unknown command {}; the nearest is \"{}\", and --help lists them all",
                                     quote(arguments[1]), nearest(arguments[1], known)));
    }
    known = {"--help"};
    std::ranges::transform(command->options, std::back_inserter(known), &Option::long_name);
    for (const std::string_view word : arguments.subspan(2)) {
        const std::string_view flag = word.substr(0, word.find('='));
        if (word == "--") {
            break;
        }
        if (flag.starts_with("--") && std::ranges::find(known, flag) == known.end()) {
            throw InputError(fmt::format("{} has no flag {}; the nearest is {}", command->name, quote(flag),
                                         nearest(flag, known)));
        }
    }
}

void refuse_repeated_flags(const CLI::App& parsed) {
    for (const CLI::Option* option : parsed.get_options()) {
        if (option->get_items_expected_max() == 1 && option->count() > 1) {
            const bool can_sweep = parsed.get_option_no_throw("--sweep") != nullptr;
            throw InputError(fmt::format("{} takes one value; {}", option->get_name(),
                                         can_sweep ? "to compare several, use --sweep" : "give it once"));
        }
    }
}

/// Takes "--" and the words after it off a call whose command has the operand COMMAND, and returns the words.
std::span<char*> take_trailing_words(const std::vector<Command>& commands, std::span<char*>& arguments) {
    const auto dashes = std::ranges::find(arguments, std::string_view("--"));
    const auto takes_them = [&](const Command& command) {
        return command.name == arguments[1] &&
               std::ranges::count(command.options, command_operand, &Option::name) > 0;
    };
    if (dashes == arguments.end() || arguments.size() < 2 || std::ranges::none_of(commands, takes_them)) {
        return {};
    }
    const std::span<char*> words(dashes + 1, arguments.end());
    arguments = {arguments.begin(), dashes};
    return words;
}

Call call_of(const CLI::App& parsed, const Command& command) {
    Call call;
    for (const Option& option : command.options) {
        for (const std::string& value : parsed.get_option(option.long_name())->results()) {
            call.add(option.long_name(), option.is_operand() || !option.value.empty() ? value : "true");
        }
    }
    return call;
}

}  // namespace

std::optional<ParsedCall> parse_call(const std::vector<Command>& commands, std::span<char*> arguments) {
    CLI::App app("What will this traffic suffer on this link?", "tracequeue");
    app.set_version_flag("--version", fmt::format("tracequeue {}", program_version()));
    const auto add_printout = [&](const char* flag, auto text_of, const char* help) {
        app.add_flag_callback(
            flag,
            [&commands, text_of] {
                fmt::print("{}", text_of(commands));
                throw CLI::Success();
            },
            help);
    };
    add_printout("--man-page", man_page, "Print the man page and exit");
    add_printout("--bash-completion", bash_completion,
                 "Print the script that completes commands in bash and exit");
    app.require_subcommand(1);
    for (const Command& command : commands) {
        declare(app, command, arguments);
    }
    app.footer("\"tracequeue COMMAND --help\" shows a command's flags and examples.");
    refuse_unknown_words(commands, arguments);
    const std::span<char*> trailing_words = take_trailing_words(commands, arguments);
    try {
        app.parse(static_cast<int>(arguments.size()), arguments.data());
    } catch (const CLI::Success& help) {
        app.exit(help);
        return std::nullopt;
    } catch (const CLI::ParseError& error) {
        const std::string command =
            app.get_subcommands().empty() ? "" : app.get_subcommands()[0]->get_name() + " ";
        if (!command.empty()) {
            refuse_repeated_flags(*app.get_subcommands()[0]);
        }
        throw InputError(fmt::format("{}; see tracequeue {}--help", printable(error.what()), command));
    }
    const CLI::App& parsed = *app.get_subcommands().front();
    const Command& command = *std::ranges::find(commands, parsed.get_name(), &Command::name);
    Call call = call_of(parsed, command);
    if (call.has(command_operand)) {
        throw InputError(fmt::format("{} takes one scenario; if {} begins a command, put -- before it",
                                     command.name, quote(call.get(command_operand).text())));
    }
    // Beside a relay or a bridge, "--" only sets off a scenario whose name begins with a dash.
    const bool is_scenario = trailing_words.size() == 1 && !call.has("SCENARIO") &&
                             (call.has("--listen") || call.has("--between"));
    for (const char* word : trailing_words) {
        call.add(std::string(is_scenario ? "SCENARIO" : command_operand), word);
    }
    return ParsedCall{&command, call};
}

}  // namespace tracequeue::cli
