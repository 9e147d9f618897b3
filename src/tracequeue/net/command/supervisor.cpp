#include "tracequeue/net/command/supervisor.hpp"

#include <atomic>

#include <sys/wait.h>

#include "tracequeue/net/io/clock.hpp"

namespace tracequeue {
namespace {

// For the signal handler.
constinit std::atomic<pid_t> signalled_supervisor{0};
constinit std::atomic<Time> last_signal_at{Time::min()};

void pass_signal_on(int number, siginfo_t* origin, void* /*context*/) {
    const int saved = errno;
    last_signal_at = monotonic_now();
    const bool from_keyboard = number == SIGINT && origin->si_code == SI_KERNEL;
    ::kill(signalled_supervisor, from_keyboard ? keyboard_interrupt_signal : number);
    errno = saved;
}

}  // namespace

Supervisor::Supervisor(const std::vector<std::string>& command) {
    const Caller caller = Caller::of_this_process();
    std::array<int, 2> ends{};
    checked(::socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()), "cannot open a socket");
    channel_ = Descriptor(ends[0]);
    Descriptor far_end(ends[1]);

    // A parent that ignores this signal would leave no exit status to wait for.
    static_cast<void>(std::signal(SIGCHLD, SIG_DFL));
    sigset_t all;
    sigset_t before;
    ::sigfillset(&all);
    ::pthread_sigmask(SIG_SETMASK, &all, &before);
    process_ = ::fork();
    if (process_ == 0) {
        channel_ = {};
        supervise(std::move(far_end), caller, command, before);
    }
    ::pthread_sigmask(SIG_SETMASK, &before, nullptr);
    checked(process_, "cannot start a process");
    far_end = {};
    try {
        const int error = receive_reply(channel_.get()).error;
        if (error != 0 && !caller.may_make_namespaces) {
            throw std::system_error(error, std::generic_category(), "cannot make a user namespace");
        }
        if (error == 0 && caller.wants_user_namespace()) {
            caller.map_into_namespace_of(process_);
        }
    } catch (...) {
        finish();
        throw;
    }
}

Descriptor Supervisor::ask(const SupervisorRequest& request, const char* failure) {
    const std::scoped_lock lock(mutex_);
    checked(::send(channel_.get(), &request, sizeof request, MSG_NOSIGNAL), failure);
    SupervisorReply reply = receive_reply(channel_.get());
    if (reply.error != 0) {
        throw std::system_error(reply.error, std::generic_category(), failure);
    }
    return std::move(reply.socket);
}

Descriptor Supervisor::open_socket(Namespace place, int domain, int type, int protocol) {
    return ask({false, place, domain, type, protocol}, "cannot make a network namespace, or a socket in it");
}

void Supervisor::start(const std::string& host_address) {
    signalled_supervisor = process_;
    struct sigaction action {};
    action.sa_sigaction = pass_signal_on;
    action.sa_flags = SA_SIGINFO | SA_RESTART;
    for (const int number : {SIGINT, SIGTERM, SIGHUP}) {
        ::sigaction(number, nullptr, &former_actions_[number]);
        // nohup asks that a signal be ignored.
        if (former_actions_[number].sa_handler != SIG_IGN) {
            ::sigaction(number, &action, nullptr);
        }
    }
    SupervisorRequest request{true};
    host_address.copy(request.host_address.data(), request.host_address.size() - 1);
    ask(request, "cannot start the command");
    started_ = true;
}

void Supervisor::stop_passing_signals() {
    for (const auto& [number, action] : std::exchange(former_actions_, {})) {
        ::sigaction(number, &action, nullptr);
    }
}

bool Supervisor::was_interrupted() {
    return last_signal_at.load() > monotonic_now() - 2 * time_to_obey;
}

int Supervisor::finish() {
    if (process_ <= 0) {
        return status_;
    }
    if (started_) {
        ::kill(process_, SIGTERM);
    } else {
        ::shutdown(channel_.get(), SHUT_RDWR);
    }
    // The process is reaped only when the handler no longer names it.
    siginfo_t end{};
    while (::waitid(P_PID, static_cast<id_t>(process_), &end, WEXITED | WNOWAIT) != 0 && errno == EINTR) {
    }
    stop_passing_signals();
    ::waitpid(std::exchange(process_, 0), nullptr, 0);
    status_ = end.si_code == CLD_EXITED ? end.si_status : 128 + end.si_status;
    return status_;
}

}  // namespace tracequeue
