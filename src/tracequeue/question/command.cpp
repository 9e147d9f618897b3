#include "tracequeue/question/command.hpp"

#include <algorithm>

#include "tracequeue/core/output_file.hpp"
#include "tracequeue/core/parallel.hpp"
#include "tracequeue/report/verdict.hpp"

namespace tracequeue {

Command analyze_command();
Command compare_command();
Command convert_command();
Command dimension_command();
Command emulate_command();
Command generate_command();
Command identify_command();
Command import_tc_command();
Command measure_command();
Command overflow_command();
Command reflect_command();
Command replay_command();
Command serve_command();
Command simulate_command();
Command sink_command();
Command solve_command();

std::vector<Command> all_commands() {
    return {analyze_command(), compare_command(),  convert_command(),  dimension_command(),
            emulate_command(), generate_command(), identify_command(), import_tc_command(),
            measure_command(), overflow_command(), reflect_command(),  replay_command(),
            serve_command(),   simulate_command(), sink_command(),     solve_command()};
}

Answer Command::ask(const Call& call, Listener& listener) const {
    std::size_t threads = 0;
    call.read("--threads", threads, 1, 4096);
    // A command that sweeps may run in several processes, and must first learn which of them answers.
    if (std::ranges::count(options, "--sweep", &Option::name) == 0) {
        listener.begin();
    }
    Answer answer;
    with_threads(threads, [&] { answer = work(call, listener); });
    add_verdict(answer.result);
    return answer;
}

Options joined(std::initializer_list<Options> groups) {
    Options all;
    for (const Options& group : groups) {
        all.insert(all.end(), group.begin(), group.end());
    }
    return all;
}

void Call::add(const std::string& name, std::string value) {
    values[name].push_back(Setting::of("", std::move(value), name.starts_with('-') ? name : ""));
}

const std::vector<Setting>& Call::all(std::string_view name) const {
    static const std::vector<Setting> none;
    const auto found = values.find(name);
    return found == values.end() ? none : found->second;
}

const Setting* Call::find(std::string_view name) const {
    return all(name).empty() ? nullptr : &all(name).back();
}

void Call::copy_to(Setting& table, std::string_view name, std::string key) const {
    if (const Setting* given = find(name)) {
        table.put(Setting::of(std::move(key), given->scalar, given->place));
    }
}

std::shared_ptr<OutputFile> open_log(const Call& call) {
    const Setting* path = call.find("--log");
    if (path == nullptr) {
        return nullptr;
    }
    if (path->text() == "-") {
        path->refuse("standard output takes the result; name a file or a pipe");
    }
    auto log = std::make_shared<OutputFile>(path->text());
    log->defer_failure();
    return log;
}

Options written_trace_options() {
    return {
        {"-o,--output", "FILE", "The file to write; - is stdout", Option::Use::required},
        {"--format", "NAME", "text, csv, pcap (headers only) or pcap-full (default: by FILE's extension)"}};
}

const std::string& path_of_trace_to_write(const Call& call, Listener& listener) {
    const std::string& path = call.get("--output").text();
    if (path == "-") {
        listener.cede_stdout();
    }
    return path;
}

}  // namespace tracequeue
