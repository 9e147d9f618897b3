#include "support/process.hpp"

#include <csignal>
#include <utility>

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

namespace tracequeue::test {

Json Outcome::json() const {
    if (status != 0) {
        throw std::runtime_error("exit status " + std::to_string(status) + ": " + err);
    }
    return Json::parse(out, "stdout");
}

Process::Process(const std::vector<std::string>& words, const std::string& input) {
    posix_spawn_file_actions_t files;
    posix_spawn_file_actions_init(&files);
    posix_spawn_file_actions_addopen(&files, STDIN_FILENO, folder_.write("in", input).c_str(), O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&files, STDOUT_FILENO, folder_.write("out", "").c_str(), O_WRONLY, 0);
    posix_spawn_file_actions_addopen(&files, STDERR_FILENO, folder_.write("err", "").c_str(), O_WRONLY, 0);
    std::vector<char*> pointers;
    pointers.reserve(words.size() + 1);
    for (const std::string& word : words) {
        pointers.push_back(const_cast<char*>(word.c_str()));
    }
    pointers.push_back(nullptr);
    const int error = posix_spawnp(&id_, pointers[0], &files, nullptr, pointers.data(), environ);
    posix_spawn_file_actions_destroy(&files);
    if (error != 0) {
        throw std::runtime_error("cannot start " + words[0]);
    }
}

Process::~Process() {
    if (id_ != 0) {
        signal(SIGKILL);
        waitpid(id_, nullptr, 0);
    }
}

void Process::signal(int number) const {
    if (id_ != 0) {
        kill(id_, number);
    }
}

std::string Process::err() const {
    return read_file(folder_.path("err"));
}

Outcome Process::wait() {
    int status = 0;
    waitpid(std::exchange(id_, 0), &status, 0);
    return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status), read_file(folder_.path("out")),
            err()};
}

std::string executable() {
    return TRACEQUEUE_EXECUTABLE;
}

Outcome run(std::vector<std::string> arguments, const std::string& input) {
    arguments.insert(arguments.begin(), executable());
    return Process(arguments, input).wait();
}

Json run_json(std::vector<std::string> arguments) {
    arguments.emplace_back("--json");
    return run(std::move(arguments)).json();
}

}  // namespace tracequeue::test
