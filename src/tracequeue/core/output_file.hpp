#pragma once

#include <filesystem>
#include <string>
#include <string_view>

namespace tracequeue {

/// A file that replaces any earlier one only on `commit`, so a failed or interrupted write leaves that whole.
/// "-" is standard output; a pipe or a device is written directly.
class OutputFile {
public:
    /// Throws an InputError if nothing can be written there, so make it before the work starts.
    explicit OutputFile(std::string path);
    OutputFile(const OutputFile&) = delete;
    OutputFile& operator=(const OutputFile&) = delete;
    ~OutputFile();

    [[nodiscard]] const std::string& path() const { return path_; }

    void write(std::string_view bytes) {
        buffer_ += bytes;
        if (buffer_.size() >= buffer_bytes) {
            flush();
        }
    }

    /// Sets disk space aside, so that a full disk shows before the work and not after it.
    void reserve(std::size_t bytes);

    /// For a log beside a result: a failure then gives the disk's space back, and shows only on `commit`.
    void defer_failure() { defers_failure_ = true; }

    /// Hands what was written to the disk, so that a failure shows now.
    void flush();

    void commit();

private:
    static constexpr std::size_t buffer_bytes = std::size_t{1} << 18U;

    void open_draft();
    void discard();
    [[nodiscard]] std::string link_to_descriptor() const;
    [[nodiscard]] std::string failure() const;

    std::string path_;
    std::filesystem::path target_;
    std::filesystem::path draft_;  ///< Empty when writing directly.
    bool is_draft_named_ = false;
    bool defers_failure_ = false;
    std::string deferred_failure_;
    int descriptor_ = -1;
    std::string buffer_;
};

}  // namespace tracequeue
