#include "tracequeue/trace/io/memory_file.hpp"

#include <map>
#include <mutex>

#include <fmt/core.h>

namespace tracequeue {
namespace {

using SharedBytes = std::shared_ptr<const std::string>;

struct MemoryFolder {
    std::mutex mutex;
    std::map<std::string, SharedBytes> files;
};

MemoryFolder& memory_folder() {
    static MemoryFolder folder;
    return folder;
}

class MemoryFileStream final : public ByteStream {
public:
    MemoryFileStream(std::string name, SharedBytes bytes)
        : ByteStream(std::move(name)), bytes_(std::move(bytes)) {}

    [[nodiscard]] std::optional<std::uint64_t> length() const override { return bytes_->size(); }

private:
    std::size_t read_some(std::span<char> buffer) override {
        const std::size_t count = bytes_->copy(buffer.data(), buffer.size(), taken_);
        taken_ += count;
        return count;
    }

    SharedBytes bytes_;
    std::size_t taken_ = 0;
};

}  // namespace

MemoryFile::MemoryFile(std::string_view kind, std::string bytes) : name_(fmt::format("<{}>", kind)) {
    const std::scoped_lock lock(memory_folder().mutex);
    for (std::size_t number = 2; memory_folder().files.contains(name_); ++number) {
        name_ = fmt::format("<{} {}>", kind, number);
    }
    memory_folder().files.emplace(name_, std::make_shared<const std::string>(std::move(bytes)));
}

MemoryFile::~MemoryFile() {
    const std::scoped_lock lock(memory_folder().mutex);
    memory_folder().files.erase(name_);
}

std::unique_ptr<ByteStream> MemoryFile::open(const std::string& name) {
    const std::scoped_lock lock(memory_folder().mutex);
    const auto found = memory_folder().files.find(name);
    return found != memory_folder().files.end() ? std::make_unique<MemoryFileStream>(name, found->second)
                                                : nullptr;
}

}  // namespace tracequeue
