#include <algorithm>
#include <csignal>
#include <cstdio>
#include <exception>
#include <new>

#include <malloc.h>
#include <sys/resource.h>

#include "cli/output.hpp"
#include "cli/parse_call.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/simd.hpp"

namespace tracequeue::cli {
namespace {

enum ExitStatus { done = 0, failed = 1, wrong_input = 2, not_met = 3, interrupted = 130 };

/// The first signal asks the work to stop cleanly; a second one ends the program at once.
void catch_interrupts() {
    struct sigaction action {};
    action.sa_handler = [](int) { request_interrupt(); };
    action.sa_flags = static_cast<int>(SA_RESETHAND);
    sigaction(SIGINT, &action, nullptr);
    sigaction(SIGTERM, &action, nullptr);
    // A closing terminal may hang up twice, and nohup asks that it be ignored.
    if (std::signal(SIGHUP, SIG_IGN) != SIG_IGN) {
        action.sa_flags = 0;
        sigaction(SIGHUP, &action, nullptr);
    }
    // A file-size limit should fail the write, so that the unfinished file is removed.
    static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
}

void tune_allocator() {
    if (rlimit limit{}; ::getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY) {
        // Each thread's own heap would take 64 MB of a limit on addresses, as from ulimit -v.
        ::mallopt(M_ARENA_MAX, 1);
    } else {
        // Each replication would return its arrays to the kernel, and the next fault them in again.
        ::mallopt(M_MMAP_THRESHOLD, 8 << 20);
        ::mallopt(M_TRIM_THRESHOLD, 32 << 20);
    }
}

/// Even --quiet says why.
bool report_failures(const std::vector<std::string>& failures) {
    for (const std::string& failure : failures) {
        static_cast<void>(std::fprintf(stderr, "tracequeue: %s\n", failure.c_str()));
    }
    return !failures.empty();
}

int answer(const Command& command, Call call) {
    Output output(call);
    for (const Option& option : output_options()) {
        call.values.erase(option.name);
    }
    try {
        const Answer answer = command.ask(call, output);
        if (!answer.result.is_null()) {
            output.deliver(output.files.as_shown(answer));
        }
        answer.finish();
        const Json status = answer.result["exit_status"];
        const bool has_failed =
            !answer.result.is_null() && report_failures(output.files.failures_of(answer.result));
        if (has_failed && !(status.is_number() ? status.number() != 0 : interrupt_requested())) {
            return not_met;
        }
        if (status.is_number()) {
            return static_cast<int>(status.number());
        }
    } catch (...) {
        output.stop_waiting();
        throw;
    }
    return interrupt_requested() ? interrupted : done;
}

int run(std::span<char*> arguments) {
    std::vector<Command> commands = all_commands();
    for (Command& command : commands) {
        command.options = joined({command.options, output_options()});
    }
    commands.push_back(report_command());
    std::ranges::sort(commands, {}, &Command::name);
    const auto parsed = parse_call(commands, arguments);
    if (parsed && parsed->command->name == "report") {
        return report_failures(draw_results(parsed->call)) ? not_met : done;
    }
    return parsed ? answer(*parsed->command, parsed->call) : done;
}

int fail(const char* message, ExitStatus status) {
    static_cast<void>(std::fprintf(stderr, "tracequeue: %s\n", message));
    return status;
}

constexpr const char* out_of_memory = "out of memory; use a shorter trace or fewer copies";

/// Memory may also run out in a destructor, as in that of a large JSON value.
void end_plainly_without_memory() {
    static const std::terminate_handler usual = std::set_terminate([] {
        try {
            if (std::current_exception()) {
                throw;
            }
        } catch (const std::bad_alloc&) {
            std::_Exit(fail(out_of_memory, failed));
        } catch (...) {
            usual();
        }
        usual();
    });
}

}  // namespace
}  // namespace tracequeue::cli

int main(int count, char** arguments) {
    using namespace tracequeue;
    cli::catch_interrupts();
    cli::tune_allocator();
    cli::end_plainly_without_memory();
    try {
        find_vectors();  // Refuses a wrong limit whatever the work.
        return cli::run({arguments, static_cast<std::size_t>(count)});
    } catch (const InputError& error) {
        return cli::fail(error.what(), cli::wrong_input);
    } catch (const Interrupted& error) {
        return cli::fail(error.what(), cli::interrupted);
    } catch (const std::bad_alloc&) {
        return cli::fail(cli::out_of_memory, cli::failed);
    } catch (const std::exception& error) {
        return cli::fail(error.what(), cli::failed);
    }
}
