#include <chrono>
#include <cstdio>
#include <mutex>
#include <thread>

#include <mpi.h>

#include "tracequeue/sweep/cluster.hpp"

namespace tracequeue {
namespace {

/// MPI's default error handler ends the whole job, so no call's status needs a check.
class MpiMessenger final : public Messenger {
public:
    MpiMessenger() {
        int provided = 0;
        MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
        if (provided < MPI_THREAD_SERIALIZED) {
            static_cast<void>(
                std::fputs("tracequeue: this MPI does not allow threads; use Open MPI\n", stderr));
            MPI_Abort(MPI_COMM_WORLD, 1);
        }
        MPI_Comm_rank(MPI_COMM_WORLD, &rank_);
        MPI_Comm_size(MPI_COMM_WORLD, &size_);
    }

    [[nodiscard]] int rank() const override { return rank_; }
    [[nodiscard]] int size() const override { return size_; }

    void send(int to, int channel, std::string_view text) override {
        std::unique_lock lock(mutex_);
        MPI_Request request{};
        MPI_Isend(text.data(), static_cast<int>(text.size()), MPI_CHAR, to, channel, MPI_COMM_WORLD,
                  &request);
        // A long message waits for its receiver; meanwhile other threads must be able to receive.
        int done = 0;
        for (MPI_Test(&request, &done, MPI_STATUS_IGNORE); done == 0;
             MPI_Test(&request, &done, MPI_STATUS_IGNORE)) {
            lock.unlock();
            std::this_thread::sleep_for(std::chrono::microseconds(100));
            lock.lock();
        }
    }

    std::optional<Message> poll(int from, int channel) override {
        const std::scoped_lock lock(mutex_);
        int arrived = 0;
        MPI_Status status{};
        MPI_Iprobe(from == anyone ? MPI_ANY_SOURCE : from, channel, MPI_COMM_WORLD, &arrived, &status);
        if (arrived == 0) {
            return std::nullopt;
        }
        int length = 0;
        MPI_Get_count(&status, MPI_CHAR, &length);
        Message message{status.MPI_SOURCE, std::string(static_cast<std::size_t>(length), '\0')};
        MPI_Recv(message.text.data(), length, MPI_CHAR, message.from, channel, MPI_COMM_WORLD,
                 MPI_STATUS_IGNORE);
        return message;
    }

    void leave() override { MPI_Finalize(); }

private:
    std::mutex mutex_;
    int rank_ = 0;
    int size_ = 1;
};

}  // namespace
}  // namespace tracequeue

/// The number in the name changes with the interface.
extern "C" [[gnu::visibility("default")]] tracequeue::Messenger* tracequeue_mpi_transport_1() {
    return new tracequeue::MpiMessenger();
}
