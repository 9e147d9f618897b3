#include <cmath>
#include <future>
#include <mutex>

#include <fmt/format.h>

#include "contents.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/question/result_options.hpp"
#include "tracequeue/trace/io/memory_file.hpp"

namespace tracequeue {
namespace {

/// The others send packets, or wait for them.
Command computing_command(const std::string& name) {
    constexpr std::string_view names =
        "analyze compare convert dimension generate identify import-tc measure overflow simulate solve";
    if (!is_listed(name, names)) {
        throw BadInput(fmt::format("{} is not one of these commands: {}", quote(name), names));
    }
    const std::vector<Command> commands = all_commands();
    Command command = *std::ranges::find(commands, name, &Command::name);
    command.options = joined({command.options, result_options()});
    return command;
}

Call call_of(const Command& command, const std::vector<std::string>& operands, const Flags& flags) {
    Call call;
    auto operand = operands.begin();
    std::vector<std::string> known;
    for (const Option& option : command.options) {
        known.push_back(option.long_name());
        while (option.is_operand() && operand != operands.end() &&
               (option.repeats() || !call.has(option.name))) {
            call.add(option.name, *operand++);
        }
    }
    if (operand != operands.end()) {
        throw InputError(fmt::format("{} takes fewer files; leave out {}", command.name, quote(*operand)));
    }
    for (const auto& [key, value] : flags) {
        const std::string flag = "--" + key;
        const auto option = std::ranges::find(command.options, flag, &Option::long_name);
        if (option == command.options.end()) {
            throw InputError(fmt::format("{} has no flag {}; the nearest is {}", command.name, quote(flag),
                                         nearest(flag, known)));
        }
        if (call.has(flag) && !option->repeats()) {
            throw InputError(flag, "it takes one value; to try several, use a sweep");
        }
        call.add(flag, option->value.empty() ? "true" : value);
    }
    for (const Option& option : command.options) {
        if (option.is_required() && !call.has(option.long_name())) {
            throw InputError(fmt::format("{} needs {}: {}", command.name, option.long_name(), option.help));
        }
    }
    return call;
}

/// An interrupt is the whole process's, so it lasts until the last question has seen it.
class UnderWay {
public:
    UnderWay() { change(1); }
    UnderWay(const UnderWay&) = delete;
    UnderWay& operator=(const UnderWay&) = delete;
    ~UnderWay() { change(-1); }

private:
    static void change(int by) {
        static std::mutex mutex;
        static int questions = 0;
        const std::scoped_lock lock(mutex);
        if ((questions += by) == 0) {
            forget_interrupt();
        }
    }
};

std::shared_ptr<const std::string> name_of_new_file(std::string_view kind, std::string bytes) {
    const auto file = std::make_shared<const MemoryFile>(kind, std::move(bytes));
    return {file, &file->name()};
}

}  // namespace

Findings answer_call(const std::string& command, const Call& call) {
    const UnderWay under_way;
    return with_public_errors([&] {
        ResultFiles files(call);
        files.open();
        Listener silent;
        Answer answer = computing_command(command).ask(without_result_options(call), silent);
        answer = files.as_shown(std::move(answer));
        files.write(answer.result);
        answer.finish();
        stop_if_interrupted();
        return Findings(std::make_shared<const Findings::Contents>(
            Findings::Contents{files.as_asked(answer.result), files.failures_of(answer.result)}));
    });
}

Findings v1::ask(const std::string& command, const std::vector<std::string>& operands, const Flags& flags,
                 const std::function<bool()>& should_stop) {
    const Call call =
        with_public_errors([&] { return call_of(computing_command(command), operands, flags); });
    if (!should_stop) {
        return answer_call(command, call);
    }
    const UnderWay under_way;
    std::future<Findings> findings =
        std::async(std::launch::async, [&] { return answer_call(command, call); });
    for (bool stops = false; findings.wait_for(std::chrono::milliseconds{20}) != std::future_status::ready;) {
        if ((stops = stops || should_stop())) {
            request_interrupt();
        }
    }
    return findings.get();
}

std::map<std::string, std::string> v1::flags_of(const std::string& command) {
    std::map<std::string, std::string> flags;
    for (const Option& option : computing_command(command).options) {
        if (!option.is_operand()) {
            flags.emplace(option.long_name().substr(2), option.value);
        }
    }
    return flags;
}

InMemory InMemory::packets(const double* times_s, const std::uint32_t* sizes, std::size_t count) {
    std::string text = "time_s,size_bytes\n";
    for (std::size_t i = 0; i < count; ++i) {
        if (!std::isfinite(times_s[i])) {
            throw BadInput(
                fmt::format("the time at position {} is {}; leave that packet out", i, times_s[i]));
        }
        fmt::format_to(std::back_inserter(text), "{:.9f},{}\n", times_s[i], sizes[i]);
    }
    return InMemory(name_of_new_file("arrays", std::move(text)));
}

InMemory InMemory::scenario(std::string toml) {
    return InMemory(name_of_new_file("scenario", std::move(toml)));
}

}  // namespace tracequeue
