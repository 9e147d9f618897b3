#pragma once

#include <string>

#include <fcntl.h>

#include "tracequeue/net/io/descriptor.hpp"

namespace tracequeue {

/// Gives the kernel a setting in one write, as it demands. Returns -1, with errno set, on failure.
inline ssize_t write_proc_file(const std::string& path, const std::string& text) {
    const Descriptor file(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
    return file.is_open() ? ::write(file.get(), text.data(), text.size()) : -1;
}

}  // namespace tracequeue
