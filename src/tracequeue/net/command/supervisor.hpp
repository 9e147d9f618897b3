#pragma once

#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "tracequeue/net/command/supervisor_process.hpp"

namespace tracequeue {

/// A child process that makes network namespaces, opens sockets in them for this process, and runs a command
/// in one. When the command ends, or this process dies in any way, it kills all that the command started.
/// Namespaces have no names here, so they and their devices vanish with their last process or socket.
class Supervisor {
public:
    /// Throws a std::system_error if this user can have no namespaces.
    explicit Supervisor(const std::vector<std::string>& command);
    Supervisor(const Supervisor&) = delete;
    Supervisor& operator=(const Supervisor&) = delete;
    ~Supervisor() { finish(); }

    /// Any thread may call it. Throws a std::system_error.
    Descriptor open_socket(Namespace place, int domain, int type, int protocol = 0);

    /// Starts the command. From now on, signals that would stop this program go to the command.
    void start(const std::string& host_address);
    void stop_passing_signals();

    /// It hangs up once the command has ended.
    [[nodiscard]] int descriptor() const { return channel_.get(); }

    /// Whether the user has just asked for the end.
    [[nodiscard]] static bool was_interrupted();

    /// Ends the command if it still runs, and returns its exit status as a shell gives it.
    int finish();

private:
    Descriptor ask(const SupervisorRequest& request, const char* failure);

    std::mutex mutex_;
    Descriptor channel_;
    pid_t process_ = 0;
    int status_ = 0;
    bool started_ = false;
    std::map<int, struct sigaction> former_actions_;  ///< Of the signals that are being passed on.
};

}  // namespace tracequeue
