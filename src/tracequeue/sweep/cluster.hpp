#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace tracequeue {

/// Carries messages between the processes that mpirun started. A module that is loaded on demand
/// implements it, so that the program itself does not link MPI. Any thread may call it.
class Messenger {
public:
    static constexpr int anyone = -1;

    struct Message {
        int from;
        std::string text;
    };

    virtual ~Messenger() = default;

    [[nodiscard]] virtual int rank() const = 0;
    [[nodiscard]] virtual int size() const = 0;

    /// Messages from one process on one channel arrive in order.
    virtual void send(int to, int channel, std::string_view text) = 0;
    virtual std::optional<Message> poll(int from, int channel) = 0;

    /// Waits for all processes. One that ends without this makes mpirun stop the others.
    virtual void leave() = 0;
};

/// The processes that share the work: just this one, unless mpirun started several.
class Cluster {
public:
    enum class Channel { agreement, to_root, from_root, replications };

    explicit Cluster(bool may_join_mpi);

    [[nodiscard]] std::size_t rank() const { return rank_; }
    [[nodiscard]] std::size_t size() const;
    [[nodiscard]] bool is_root() const { return rank() == 0; }

    /// Runs `prepare`, which returns a fingerprint of the work, in every process. If it fails in any, or the
    /// fingerprints differ, all leave: the root throws, and the others return false.
    bool agree(const std::function<std::string()>& prepare);

    void send(std::size_t to, Channel channel, std::string_view text);
    std::string receive(std::size_t from, Channel channel);

    /// The next message from anyone, or none once `give_up` is true.
    std::optional<Messenger::Message> receive_unless(const std::function<bool()>& give_up, Channel channel,
                                                     int from = Messenger::anyone);

    /// The root's text, in every process.
    std::string broadcast(const std::string& text);

    void leave();

private:
    std::unique_ptr<Messenger> messenger_;
    std::size_t rank_ = 0;
};

}  // namespace tracequeue
