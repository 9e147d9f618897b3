#pragma once

#include <cerrno>
#include <cstring>
#include <memory>
#include <span>
#include <string>
#include <system_error>
#include <utility>

#include <fcntl.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

namespace tracequeue {

/// An open file or socket, closed with its owner.
class Descriptor {
public:
    Descriptor() = default;
    explicit Descriptor(int number) : number_(number) {}
    Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
    Descriptor& operator=(Descriptor&& other) noexcept {
        std::swap(number_, other.number_);
        return *this;
    }
    ~Descriptor() {
        if (is_open()) {
            ::close(number_);
        }
    }

    [[nodiscard]] int get() const { return number_; }
    [[nodiscard]] bool is_open() const { return number_ >= 0; }

private:
    int number_ = -1;
};

/// A system call's result. Throws a std::system_error that begins with `failure` if it is negative.
template <typename Result>
Result checked(Result result, const char* failure) {
    if (result < 0) {
        throw std::system_error(errno, std::generic_category(), failure);
    }
    return result;
}

/// Gives the kernel a setting in one write, as it demands. Returns -1, with errno set, on failure.
inline ssize_t write_proc_file(const std::string& path, const std::string& text) {
    const Descriptor file(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
    return file.is_open() ? ::write(file.get(), text.data(), text.size()) : -1;
}

/// Returns whether the kernel took it.
inline bool set_option(int socket, int level, int name, int value) {
    return ::setsockopt(socket, level, name, &value, sizeof value) == 0;
}

/// A socket's option, or `value` if the kernel will not tell.
template <typename Value>
Value get_option(int socket, int level, int name, Value value = {}) {
    socklen_t length = sizeof value;
    ::getsockopt(socket, level, name, &value, &length);
    return value;
}

/// Writes the control message of a `sendmsg` into `room`, and returns its length.
template <typename Value>
std::size_t write_control(std::span<char> room, int level, int type, const Value& value) {
    const cmsghdr control{CMSG_LEN(sizeof value), level, type};
    std::memcpy(room.data(), &control, sizeof control);
    std::memcpy(room.data() + CMSG_LEN(0), &value, sizeof value);
    return CMSG_SPACE(sizeof value);
}

/// Memory from `mmap`, unmapped with its last owner.
using Mapping = std::shared_ptr<std::uint8_t>;

inline Mapping map_memory(std::size_t bytes, int flags, int descriptor, std::uint64_t offset,
                          const char* failure) {
    void* start =
        ::mmap(nullptr, bytes, PROT_READ | PROT_WRITE, flags, descriptor, static_cast<off_t>(offset));
    checked(start == MAP_FAILED ? -1 : 0, failure);
    return {static_cast<std::uint8_t*>(start), [bytes](std::uint8_t* mapped) { ::munmap(mapped, bytes); }};
}

}  // namespace tracequeue
