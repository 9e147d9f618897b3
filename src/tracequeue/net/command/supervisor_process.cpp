#include "tracequeue/net/command/supervisor_process.hpp"

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <fstream>
#include <optional>
#include <sstream>

#include <fcntl.h>
#include <fmt/core.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/net/io/clock.hpp"

namespace tracequeue {
namespace {

using namespace std::chrono_literals;

// As a shell reports them.
constexpr int cannot_run_status = 126;
constexpr int not_found_status = 127;
constexpr int signal_status = 128;

/// A message with room for one descriptor.
struct ReplyMessage {
    int error = 0;
    iovec body{&error, sizeof error};
    alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> room{};
    msghdr header{nullptr, 0, &body, 1, room.data(), room.size(), 0};
};

void send_reply(int channel, const SupervisorReply& reply) {
    ReplyMessage message{reply.error};
    message.header.msg_controllen =
        reply.socket.is_open() ? write_control(message.room, SOL_SOCKET, SCM_RIGHTS, reply.socket.get()) : 0;
    ::sendmsg(channel, &message.header, MSG_NOSIGNAL);
}

/// Orphans become this process's children, so killing its children again and again ends all descendants.
void kill_descendants() {
    const Time give_up = monotonic_now() + 5s;
    while (monotonic_now() < give_up) {
        const pid_t ended = ::waitpid(-1, nullptr, WNOHANG);
        if (ended < 0) {
            return;
        }
        if (ended > 0) {
            continue;
        }
        std::error_code ignored;
        for (const auto& entry : std::filesystem::directory_iterator("/proc", ignored)) {
            const auto process = static_cast<pid_t>(to_number(entry.path().filename().string()).value_or(0));
            siginfo_t state{};
            if (process > 0 &&
                ::waitid(P_PID, static_cast<id_t>(process), &state, WEXITED | WNOHANG | WNOWAIT) == 0) {
                ::kill(process, SIGKILL);
            }
        }
        sleep_on({}, 1ms);
    }
}

/// What the TCP connections of this namespace have sent or still must, without an acknowledgement so far.
std::uint64_t unacknowledged_bytes() {
    std::uint64_t bytes = 0;
    for (const char* table : {"/proc/self/net/tcp", "/proc/self/net/tcp6"}) {
        std::ifstream file(table);
        for (std::string line; std::getline(file, line);) {
            std::string skipped;
            std::uint64_t queued = 0;
            std::istringstream(line) >> skipped >> skipped >> skipped >> skipped >> std::hex >> queued;
            bytes += queued;
        }
    }
    return bytes;
}

/// Linux's own limit of 4 MB would hold a connection with a round trip of 25 ms under 1 Gbit/s, and the user
/// would blame the scenario. Each namespace has its own limits.
void widen_tcp_buffers() {
    constexpr std::uint64_t wanted_bytes = 32U << 20U;
    for (const char* setting : {"/proc/sys/net/ipv4/tcp_wmem", "/proc/sys/net/ipv4/tcp_rmem"}) {
        std::uint64_t least = 0;
        std::uint64_t initial = 0;
        std::uint64_t most = 0;
        if (std::ifstream(setting) >> least >> initial >> most) {
            write_proc_file(setting, fmt::format("{} {} {}", least, initial, std::max(most, wanted_bytes)));
        }
    }
}

bool names_a_reachable_server(const char* path) {
    std::ifstream file(path);
    for (std::string line; std::getline(file, line);) {
        std::string key;
        std::string address;
        std::istringstream(line) >> key >> address;
        // The command's network has no IPv6.
        if (key == "nameserver" && !address.starts_with("127.") && address.find(':') == std::string::npos) {
            return true;
        }
    }
    return false;
}

/// A name server on the host's loopback is out of a command's reach. Where that is a stub for others, as with
/// systemd-resolved, this gives the calling process a view of /etc/resolv.conf that names those instead.
void bypass_local_name_server() {
    constexpr const char* usual = "/etc/resolv.conf";
    if (names_a_reachable_server(usual)) {
        return;
    }
    for (const char* upstream :
         {"/run/systemd/resolve/resolv.conf", "/run/NetworkManager/no-stub-resolv.conf"}) {
        // Mounts of a slave never spread to the host. If any step fails, the command runs without names.
        if (names_a_reachable_server(upstream) && ::unshare(CLONE_NEWNS) == 0 &&
            ::mount(nullptr, "/", nullptr, MS_REC | MS_SLAVE, nullptr) == 0) {
            ::mount(upstream, usual, nullptr, MS_BIND, nullptr);
            return;
        }
    }
}

class SupervisorProcess {
public:
    SupervisorProcess(Descriptor channel, const Caller& caller, std::vector<std::string> command,
                      const sigset_t& command_mask)
        : channel_(std::move(channel)), caller_(caller), command_(std::move(command)), mask_(command_mask) {}

    int run() {
        ::prctl(PR_SET_CHILD_SUBREAPER, 1L);
        ::prctl(PR_SET_NAME, "tq-supervisor");
        sigset_t all;
        ::sigfillset(&all);
        signals_ = Descriptor(::signalfd(-1, &all, SFD_CLOEXEC | SFD_NONBLOCK));
        in_user_namespace_ = caller_.wants_user_namespace() && ::unshare(CLONE_NEWUSER) == 0;
        send_reply(channel_.get(), {caller_.wants_user_namespace() && !in_user_namespace_ ? errno : 0});
        while (!status_ && attend(100ms)) {
            if (child_ > 0 && monotonic_now() > kill_at_) {
                ::kill(child_, SIGKILL);
            }
        }
        kill_descendants();
        if (status_) {
            let_connections_finish();
        }
        return status_.value_or(signal_status + SIGKILL);
    }

private:
    /// Waits for a request or a signal, and acts on it. Returns false once the emulator has gone.
    bool attend(Time longest) {
        std::array<pollfd, 2> inputs{{{channel_.get(), POLLIN, 0}, {signals_.get(), POLLIN, 0}}};
        sleep_on(inputs, longest);
        for (signalfd_siginfo signal{}; ::read(signals_.get(), &signal, sizeof signal) > 0;) {
            take_signal(static_cast<int>(signal.ssi_signo));
        }
        if (inputs[0].revents == 0) {
            return true;
        }
        SupervisorRequest request;
        if (::recv(channel_.get(), &request, sizeof request, 0) <= 0) {
            return false;
        }
        try {
            send_reply(channel_.get(), {0, serve(request)});
        } catch (const std::system_error& error) {
            send_reply(channel_.get(), {error.code().value()});
        }
        return true;
    }

    void take_signal(int number) {
        const bool is_passed_on = number == SIGINT || number == SIGTERM || number == SIGHUP;
        if (is_passed_on || number == keyboard_interrupt_signal) {
            interrupted_at_ = monotonic_now();
        }
        if (is_passed_on && child_ > 0) {
            ::kill(child_, number);
            kill_at_ = std::min(kill_at_, monotonic_now() + time_to_obey);
        }
        int state = 0;
        for (pid_t ended = 0; (ended = ::waitpid(-1, &state, WNOHANG)) > 0;) {
            if (ended == child_) {
                status_ = WIFEXITED(state) ? WEXITSTATUS(state) : signal_status + WTERMSIG(state);
                child_ = 0;
            }
        }
    }

    void enter(Namespace place) {
        Descriptor& handle = namespaces_.at(static_cast<std::size_t>(place));
        if (handle.is_open()) {
            checked(::setns(handle.get(), CLONE_NEWNET), "setns");
            return;
        }
        checked(::unshare(CLONE_NEWNET), "unshare");
        handle = Descriptor(checked(::open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC), "open"));
        widen_tcp_buffers();
        if (place == Namespace::command) {
            // The first is for a nested emulator, the second for a ping that has no privileges.
            write_proc_file("/proc/sys/net/ipv4/ip_forward", "1");
            write_proc_file("/proc/sys/net/ipv4/ping_group_range", fmt::format("{0} {0}", caller_.group));
        }
    }

    Descriptor serve(const SupervisorRequest& request) {
        enter(request.place);
        if (!request.starts_command) {
            return Descriptor(checked(::socket(request.domain, request.type, request.protocol), "socket"));
        }
        ::setenv("TRACEQUEUE_HOST", request.host_address.data(), 1);
        child_ = checked(::fork(), "fork");
        if (child_ == 0) {
            ::_exit(run_command());
        }
        // The command stays in the terminal's process group. This process must outlive a kill of that group.
        ::setpgid(0, 0);
        return {};
    }

    /// Returns only if it cannot.
    int run_command() {
        try {
            bypass_local_name_server();
            caller_.become(in_user_namespace_);
            ::prctl(PR_SET_PDEATHSIG, long{SIGKILL});
            for (const int number : {SIGINT, SIGTERM, SIGXFSZ}) {
                static_cast<void>(std::signal(number, SIG_DFL));
            }
            ::sigprocmask(SIG_SETMASK, &mask_, nullptr);
            std::vector<char*> words(command_.size() + 1);
            std::ranges::transform(command_, words.begin(), [](std::string& word) { return word.data(); });
            ::execvp(words.front(), words.data());
            const int error = errno;
            throw std::system_error(error, std::generic_category(), "cannot run " + quote(command_.front()));
        } catch (const std::system_error& error) {
            fmt::print(stderr, "tracequeue: {}\n", error.what());
            return error.code().value() == ENOENT ? not_found_status : cannot_run_status;
        }
    }

    /// A program may write to a connection, close it and end. The kernel then still has data to deliver.
    void let_connections_finish() {
        constexpr Time longest_stall = 3s;
        const Time ended = monotonic_now();
        std::uint64_t least = UINT64_MAX;
        for (Time progress = ended; monotonic_now() - progress < longest_stall;) {
            enter(Namespace::command);
            const std::uint64_t bytes = unacknowledged_bytes();
            progress = bytes < least ? monotonic_now() : progress;
            least = std::min(least, bytes);
            if (bytes == 0 || interrupted_at_ > ended - 2 * time_to_obey || !attend(10ms)) {
                return;
            }
        }
    }

    Descriptor channel_;
    Caller caller_;
    std::vector<std::string> command_;
    sigset_t mask_;
    Descriptor signals_;
    std::array<Descriptor, 3> namespaces_;
    bool in_user_namespace_ = false;
    pid_t child_ = 0;
    std::optional<int> status_;
    Time kill_at_ = never;
    Time interrupted_at_ = Time::min();
};

}  // namespace

SupervisorReply receive_reply(int channel) {
    ReplyMessage message;
    ssize_t got = 0;
    do {
        got = ::recvmsg(channel, &message.header, MSG_CMSG_CLOEXEC);
    } while (got < 0 && errno == EINTR);
    if (got <= 0 || (message.header.msg_flags & MSG_CTRUNC) != 0) {
        return {got <= 0 ? EPIPE : EMFILE};
    }
    int socket = -1;
    if (message.header.msg_controllen > 0) {
        std::memcpy(&socket, message.room.data() + CMSG_LEN(0), sizeof socket);
    }
    return {message.error, Descriptor(socket)};
}

void supervise(Descriptor channel, const Caller& caller, std::vector<std::string> command,
               const sigset_t& command_mask) {
    // Nothing of the parent's may run in this copy of it, so it never returns or unwinds.
    try {
        SupervisorProcess process(std::move(channel), caller, std::move(command), command_mask);
        ::_exit(process.run());
    } catch (...) {
        ::_exit(cannot_run_status);
    }
}

}  // namespace tracequeue
