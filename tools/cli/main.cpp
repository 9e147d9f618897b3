#include <csignal>
#include <cstdio>
#include <new>

#include "cli/parse_call.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/parallel.hpp"
#include "tracequeue/core/simd.hpp"

namespace tracequeue::cli {
namespace {

enum ExitStatus { done = 0, failed = 1, wrong_input = 2, interrupted = 130 };

/// The first signal asks the work to stop cleanly; a second one ends the program at once.
void catch_interrupts() {
    struct sigaction action {};
    action.sa_handler = [](int) { request_interrupt(); };
    action.sa_flags = static_cast<int>(SA_RESETHAND);
    sigaction(SIGINT, &action, nullptr);
    sigaction(SIGTERM, &action, nullptr);
    // A file-size limit should fail the write, so that the unfinished file is removed.
    static_cast<void>(std::signal(SIGXFSZ, SIG_IGN));
}

void run(std::span<char*> arguments) {
    const std::vector<Command> commands = all_commands();
    if (const auto parsed = parse_call(commands, arguments)) {
        const Setting* threads = parsed->call.find("--threads");
        with_threads(threads != nullptr ? threads->integer(1, 4096) : 0,
                     [&] { parsed->command->run(parsed->call); });
    }
}

int fail(const char* message, ExitStatus status) {
    static_cast<void>(std::fprintf(stderr, "tracequeue: %s\n", message));
    return status;
}

}  // namespace
}  // namespace tracequeue::cli

int main(int count, char** arguments) {
    using namespace tracequeue;
    cli::catch_interrupts();
    try {
        find_vectors();  // Refuses a wrong limit whatever the work.
        cli::run({arguments, static_cast<std::size_t>(count)});
        return interrupt_requested() ? cli::interrupted : cli::done;
    } catch (const cli::CommandExit& exit) {
        return exit.status;
    } catch (const InputError& error) {
        return cli::fail(error.what(), cli::wrong_input);
    } catch (const Interrupted& error) {
        return cli::fail(error.what(), cli::interrupted);
    } catch (const std::bad_alloc&) {
        return cli::fail("out of memory; use a shorter trace or fewer copies", cli::failed);
    } catch (const std::exception& error) {
        return cli::fail(error.what(), cli::failed);
    }
}
