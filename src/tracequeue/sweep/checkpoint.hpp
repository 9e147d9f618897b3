#pragma once

#include <functional>
#include <ios>
#include <map>
#include <string>
#include <string_view>

#include "tracequeue/core/json.hpp"
#include "tracequeue/core/time.hpp"
#include "tracequeue/net/io/descriptor.hpp"

namespace tracequeue {

/// A file of finished points, one JSON line each, under the fingerprint of the point's data.
/// It is only ever appended to, so a kill can tear the last line at most.
class Checkpoint {
public:
    /// Opens or makes the file. Throws an InputError if that fails or the file holds something else.
    explicit Checkpoint(std::string path);

    /// A file in the user's state folder, which is made if need be.
    static std::string usual_path(std::string_view fingerprint);

    [[nodiscard]] const std::string& path() const { return path_; }

    /// Hands over a result that the file held when it was opened, or null.
    Json take(const std::string& fingerprint);

    /// Throws if the disk does not take it.
    void save(const std::string& fingerprint, const Json& result);

    /// Deletes the file, unless another process has it open.
    void remove();

private:
    void load();
    void append(std::string_view text);

    std::string path_;
    Descriptor file_;
    std::map<std::string, std::streamoff, std::less<>> lines_;  ///< Where each begins, by fingerprint.
    Stopwatch since_sync_;
};

}  // namespace tracequeue
