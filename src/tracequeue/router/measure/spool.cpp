#include "tracequeue/router/measure/spool.hpp"

#include <cerrno>
#include <system_error>

#include <fmt/core.h>
#include <unistd.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/trace/io/packet_file.hpp"

namespace tracequeue {
namespace {

[[noreturn]] void refuse_spool() {
    const std::string cause = std::generic_category().message(errno);
    throw InputError(temporary_folder(),
                     fmt::format("long captures need a temporary file here ({}); set TMPDIR to a folder with "
                                 "150 bytes of room for each packet",
                                 cause));
}

}  // namespace

void SpoolFile::append(std::span<const std::byte> bytes) {
    stop_if_interrupted();
    if (file_.get() < 0) {
        std::string path = temporary_folder() + "/tracequeue-XXXXXX";
        file_ = Descriptor(::mkstemp(path.data()));
        if (file_.get() < 0) {
            refuse_spool();
        }
        ::unlink(path.c_str());
    }
    while (!bytes.empty()) {
        const ssize_t written = ::write(file_.get(), bytes.data(), bytes.size());
        if (written < 0) {
            refuse_spool();
        }
        bytes = bytes.subspan(static_cast<std::size_t>(written));
    }
}

void SpoolFile::read(std::uint64_t offset, std::span<std::byte> bytes) const {
    stop_if_interrupted();
    if (::pread(file_.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset)) != std::ssize(bytes)) {
        refuse_spool();
    }
}

}  // namespace tracequeue
