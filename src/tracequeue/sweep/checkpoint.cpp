#include "tracequeue/sweep/checkpoint.hpp"

#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <system_error>

#include <fmt/core.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

constexpr std::string_view checkpoint_header = "{\"tracequeue_checkpoint\":1}\n";
constexpr std::string_view point_opening = R"({"point":")";

std::string cannot_save(const std::string& path, int cause) {
    return fmt::format("{}: cannot save finished points there ({}); name another file with --checkpoint",
                       printable(path), std::generic_category().message(cause));
}

}  // namespace

Checkpoint::Checkpoint(std::string path)
    : path_(std::move(path)),
      file_(::open(path_.c_str(), O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, DEFFILEMODE)) {
    if (!file_.is_open()) {
        throw InputError(cannot_save(path_, errno));
    }
    ::flock(file_.get(), LOCK_SH);
    load();
}

std::string Checkpoint::usual_path(std::string_view fingerprint) {
    const char* state = std::getenv("XDG_STATE_HOME");
    const char* home = std::getenv("HOME");
    std::filesystem::path folder;
    if (state != nullptr && *state == '/') {
        folder = std::filesystem::path(state) / "tracequeue";
    } else if (home != nullptr && *home == '/') {
        folder = std::filesystem::path(home) / ".local/state/tracequeue";
    }
    std::error_code error;
    std::filesystem::create_directories(folder, error);
    const bool usable = ::access(folder.c_str(), W_OK) == 0;
    return usable ? (folder / fmt::format("sweep-{}.jsonl", fingerprint)).string()
                  : fmt::format(".tracequeue-sweep-{}.jsonl", fingerprint);
}

void Checkpoint::load() {
    if (std::filesystem::is_regular_file(path_) && std::filesystem::file_size(path_) == 0) {
        append(checkpoint_header);
        return;
    }
    std::ifstream file(path_);
    std::string line(checkpoint_header.size(), '\0');
    if (!std::filesystem::is_regular_file(path_) ||
        !file.read(line.data(), static_cast<std::streamsize>(line.size())) || line != checkpoint_header) {
        throw InputError(printable(path_),
                         "this is not a checkpoint; name a new file, or one that a sweep made");
    }
    for (auto place = std::ssize(line); std::getline(file, line); place += std::ssize(line) + 1) {
        // A later line for the same point takes the place of a torn one.
        if (line.starts_with(point_opening)) {
            const std::size_t start = point_opening.size();
            lines_[line.substr(start, line.find('"', start) - start)] = place;
        }
        if (file.eof()) {
            append("\n");
        }
    }
}

Json Checkpoint::take(const std::string& fingerprint) {
    const auto entry = lines_.extract(fingerprint);
    std::string line;
    if (!entry || !std::getline(std::ifstream(path_).seekg(entry.mapped()), line)) {
        return {};
    }
    try {
        const Json result = Json::parse(line, path_)["result"];
        return result.is_object() ? result : Json();
    } catch (const InputError&) {
        // A kill or a full disk tore the line, so its point is computed again.
        return {};
    }
}

void Checkpoint::save(const std::string& fingerprint, const Json& result) {
    append(fmt::format("{}{}\",\"result\":{}}}\n", point_opening, fingerprint, result.compact()));
    // The write alone survives a kill. A power cut should cost no more than a second's work.
    if (since_sync_.seconds() > 1) {
        ::fdatasync(file_.get());
        since_sync_ = {};
    }
}

void Checkpoint::append(std::string_view text) {
    while (!text.empty()) {
        const ssize_t count = ::write(file_.get(), text.data(), text.size());
        if (count >= 0) {
            text.remove_prefix(static_cast<std::size_t>(count));
        } else if (errno != EINTR) {
            throw std::runtime_error(cannot_save(path_, errno));
        }
    }
}

void Checkpoint::remove() {
    if (::flock(file_.get(), LOCK_EX | LOCK_NB) == 0 || errno != EWOULDBLOCK) {
        ::unlink(path_.c_str());
    }
}

}  // namespace tracequeue
