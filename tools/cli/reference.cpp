#include "cli/reference.hpp"

#include <fmt/core.h>

#include "tracequeue/core/read_values.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/engine/engine.hpp"
#include "tracequeue/engine/overflow.hpp"
#include "tracequeue/report/json/envelope.hpp"

namespace tracequeue::cli {
namespace {

constexpr std::string_view man_opening = R"(.SH NAME
tracequeue \- what packet traffic will suffer on a link
.SH SYNOPSIS
.B tracequeue
.I COMMAND
.RI [ OPTIONS ]
.SH DESCRIPTION
Describe traffic and links once, in a scenario, and get each flow's wait, delay and loss from a model, by
simulation, by accelerated simulation or with real packets.
Every answer comes in the same form, so any two can be laid over each other.
.PP
A trace is a capture or text, compressed or not, and a scenario is a TOML file.
Quantities carry units: 100Mbps, 50pps, 10ms, 64kB, 64KiB, 20p (packets).
Results go to standard output, and progress and warnings to standard error.
.SH COMMANDS
)";

constexpr std::string_view man_closing = R"(.SH EXIT STATUS
0 when done, 1 when the work failed, 2 for a wrong call or input, 3 when the result does not meet a
requirement, and 130 when interrupted.
.SH ENVIRONMENT
.TP
.B TRACEQUEUE_MPI
\fBon\fR joins MPI under a launcher that is not recognised, and \fBoff\fR never joins it.
.TP
.B TRACEQUEUE_VECTORS
\fBavx2\fR or \fBbaseline\fR limits the vector instructions that are used.
.TP
.B XDG_STATE_HOME
An unfinished sweep keeps its points in the folder tracequeue there (default: \(ti/.local/state).
.SH FILES
Under the installation's prefix, which is /usr for the Debian package:
.TP
.I share/doc/tracequeue
The manual.
.TP
.I share/tracequeue
Example scenarios and traces, and a program that uses the library.
.SH SEE ALSO
.BR mpirun (1),
.BR pcap\-filter (7)
)";

/// Text that roff prints as it is, so that an example can be copied.
std::string roff(std::string_view text) {
    std::string escaped = "\\&";
    for (const char letter : text) {
        escaped += letter == '\\'   ? "\\e"
                   : letter == '-'  ? "\\-"
                   : letter == '\'' ? "\\(aq"
                                    : std::string(1, letter);
    }
    return escaped;
}

std::string man_section(const Command& command) {
    std::string usage = "tracequeue " + command.name;
    std::string options;
    for (const Option& option : command.options) {
        const std::string value = option.value.empty() ? "" : " " + option.value;
        if (option.is_operand() || option.is_required()) {
            usage += fmt::format(" {}{}{}", option.long_name(), value, option.repeats() ? "..." : "");
        }
        options += fmt::format(".TP\n\\fB{}\\fI{}\\fR{}\n{}\n", roff(option.name), roff(value),
                               option.repeats() ? " ..." : "", roff(option.help));
    }
    std::string examples;
    for (const std::string& example : command.examples) {
        examples += roff("tracequeue " + example) + '\n';
    }
    return fmt::format(".SS {} [OPTIONS]\n{}.\n{}.PP\nExamples:\n.RS 2\n.EX\n{}.EE\n.RE\n", roff(usage),
                       roff(command.summary), options, examples);
}

/// The arguments of compgen that offer the values of a flag.
std::string offers_for(const Command& command, const Option& option) {
    if (option.name == "--engine" && command.name == "emulate") {
        return "-W 'packet hybrid differential'";
    }
    if (option.name == "--engine") {
        const std::string_view extra = command.name == "compare"                       ? " solve"
                                       : option.help.find("auto") != std::string::npos ? " auto"
                                                                                       : "";
        return fmt::format("-W '{}{}'", names_of(engines(), " "), extra);
    }
    if (option.name == "--method") {
        return fmt::format("-W '{}'", names_of(overflow_methods(), " "));
    }
    return option.value.starts_with("FILE") ? "-f" : option.value == "DIR" ? "-d" : "-W ''";
}

}  // namespace

std::string man_page(const std::vector<Command>& commands) {
    std::string page =
        fmt::format(".TH TRACEQUEUE 1 \"\" \"tracequeue {}\" \"User Commands\"\n.nh\n.ad l\n{}",
                    program_version(), man_opening);
    for (const Command& command : commands) {
        page += man_section(command);
    }
    return page.append(man_closing);
}

std::string bash_completion(const std::vector<Command>& commands) {
    std::string values;
    std::string flags;
    for (const Command& command : commands) {
        std::string names = "--help";
        for (const Option& option : command.options) {
            if (option.is_operand()) {
                continue;
            }
            names += " " + option.long_name();
            for (const std::string_view name : split(option.name, ',')) {
                values += option.value.empty() ? ""
                                               : fmt::format("        '{} {}') offers=({}) ;;\n",
                                                             command.name, name, offers_for(command, option));
            }
        }
        flags +=
            fmt::format("        '{} '*) [[ $word != -* ]] || offers=(-W '{}') ;;\n", command.name, names);
    }
    return fmt::format(R"(# bash completion for tracequeue
_tracequeue() {{
    local word=${{COMP_WORDS[COMP_CWORD]}} previous=${{COMP_WORDS[COMP_CWORD - 1]}} offers=(-f)
    # Bash splits --flag=value into three words.
    if [[ $word == = ]]; then
        word=
    elif [[ $previous == = ]]; then
        previous=${{COMP_WORDS[COMP_CWORD - 2]}}
    fi
    case "${{COMP_WORDS[1]}} $previous" in
{}{}    esac
    ((COMP_CWORD > 1)) || offers=(-W '{} --help --version')
    [[ ${{offers[0]}} == -W ]] || compopt -o filenames 2>/dev/null
    mapfile -t COMPREPLY < <(compgen "${{offers[@]}}" -- "$word")
}}
complete -F _tracequeue tracequeue
)",
                       values, flags, names_of(commands, " "));
}

}  // namespace tracequeue::cli
