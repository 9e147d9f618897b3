#include "tracequeue/sweep/cluster.hpp"

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <exception>
#include <filesystem>
#include <thread>

#include <dlfcn.h>
#include <fmt/core.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

std::string_view environment(const char* name) {
    const char* value = std::getenv(name);
    return value == nullptr ? "" : value;
}

bool is_one_of_several() {
    if (const std::string_view chosen = environment("TRACEQUEUE_MPI"); !chosen.empty()) {
        return chosen != "off";
    }
    // Open MPI's launcher sets the first, and those that speak PMI the second.
    return to_number(environment("OMPI_COMM_WORLD_SIZE")) > 1 || to_number(environment("PMI_SIZE")) > 1;
}

std::unique_ptr<Messenger> load_messenger() {
    const std::filesystem::path folder = std::filesystem::read_symlink("/proc/self/exe").parent_path();
    for (const std::filesystem::path& place : {folder, folder / TRACEQUEUE_MODULE_FOLDER}) {
        const std::filesystem::path module = place / "tracequeue-mpi.so";
        if (!std::filesystem::exists(module)) {
            continue;
        }
        // Open MPI's own plug-ins look for its symbols in the global scope.
        void* library = ::dlopen(module.c_str(), RTLD_NOW | RTLD_GLOBAL);
        void* entry = library == nullptr ? nullptr : ::dlsym(library, "tracequeue_mpi_transport_1");
        if (entry == nullptr) {
            throw std::runtime_error(fmt::format("cannot load MPI ({}); install Open MPI", ::dlerror()));
        }
        return std::unique_ptr<Messenger>(reinterpret_cast<Messenger* (*)()>(entry)());
    }
    throw InputError(
        "this tracequeue has no MPI; install the package tracequeue-mpi, or build with libopenmpi-dev, or "
        "run it without mpirun");
}

}  // namespace

Cluster::Cluster(bool may_join_mpi) {
    if (may_join_mpi && is_one_of_several()) {
        messenger_ = load_messenger();
        rank_ = static_cast<std::size_t>(messenger_->rank());
    }
}

std::size_t Cluster::size() const {
    return messenger_ ? static_cast<std::size_t>(messenger_->size()) : 1;
}

bool Cluster::agree(const std::function<std::string()>& prepare) {
    std::string outcome;
    std::exception_ptr failure;
    try {
        outcome = "=" + prepare();
    } catch (const InputError& error) {
        outcome = fmt::format("!{}", error.what());
        failure = std::current_exception();
    }
    if (!is_root()) {
        send(0, Channel::agreement, outcome);
    }
    for (std::size_t other = 1; is_root() && other < size(); ++other) {
        const std::string theirs = receive(other, Channel::agreement);
        if (!failure && theirs != outcome) {
            failure = std::make_exception_ptr(InputError(
                fmt::format("rank {}", other),
                theirs.starts_with('!')
                    ? theirs.substr(1)
                    : "its version, flags, scenario or traces differ from rank 0's; give every machine the "
                      "same, or set TRACEQUEUE_MPI=off for runs that are meant to be separate"));
        }
    }
    if (broadcast(failure ? "stop" : "go") == "go") {
        return true;
    }
    leave();
    if (is_root()) {
        std::rethrow_exception(failure);
    }
    return false;
}

void Cluster::send(std::size_t to, Channel channel, std::string_view text) {
    messenger_->send(static_cast<int>(to), static_cast<int>(channel), text);
}

std::string Cluster::receive(std::size_t from, Channel channel) {
    auto message = receive_unless(interrupt_requested, channel, static_cast<int>(from));
    if (!message) {
        throw Interrupted();
    }
    return std::move(message->text);
}

std::optional<Messenger::Message> Cluster::receive_unless(const std::function<bool()>& give_up,
                                                          Channel channel, int from) {
    // MPI's own waiting spins, which would take a core from the work.
    using std::chrono::microseconds;
    for (microseconds pause{20}; !give_up(); pause = std::min(2 * pause, microseconds{1000})) {
        if (auto message = messenger_->poll(from, static_cast<int>(channel))) {
            return message;
        }
        std::this_thread::sleep_for(pause);
    }
    return std::nullopt;
}

std::string Cluster::broadcast(const std::string& text) {
    if (!is_root()) {
        return receive(0, Channel::agreement);
    }
    for (std::size_t other = 1; other < size(); ++other) {
        send(other, Channel::agreement, text);
    }
    return text;
}

void Cluster::leave() {
    if (messenger_) {
        messenger_->leave();
        messenger_.reset();
    }
}

}  // namespace tracequeue
