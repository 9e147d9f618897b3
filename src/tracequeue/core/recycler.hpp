#pragma once

#include <memory>
#include <mutex>
#include <vector>

namespace tracequeue {

/// Large buffers for the jobs of several threads. A fresh one for each job would cost page faults.
template <typename Buffer>
class Recycler {
public:
    /// The last that was given back, as it was left, or else a new one. It lives as long as the recycler.
    Buffer& take() {
        const std::scoped_lock lock(mutex_);
        if (unused_.empty()) {
            return *all_.emplace_back(std::make_unique_for_overwrite<Buffer>());
        }
        Buffer& buffer = *unused_.back();
        unused_.pop_back();
        return buffer;
    }

    void give_back(Buffer& buffer) {
        const std::scoped_lock lock(mutex_);
        unused_.push_back(&buffer);
    }

private:
    std::mutex mutex_;
    std::vector<std::unique_ptr<Buffer>> all_;
    std::vector<Buffer*> unused_;
};

}  // namespace tracequeue
