#include "tracequeue/trace/io/packet_file.hpp"

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <functional>
#include <queue>
#include <string>
#include <system_error>
#include <utility>

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/core/spool.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

/// Wraps where a signed sum would overflow, so that the opposite shift restores any time.
Time shifted(Time time, std::uint64_t ns) {
    return Time{static_cast<Time::rep>(static_cast<std::uint64_t>(time.count()) + ns)};
}

void count_in(StoredPackets& totals, std::span<Time> times, std::span<const std::uint32_t> sizes) {
    const std::uint64_t back = 0 - static_cast<std::uint64_t>(totals.origin.count());
    for (Time& time : times) {
        time = shifted(time, back);
    }
    std::uint64_t bytes = 0;
    std::uint32_t largest = totals.largest;
    for (const std::uint32_t size : sizes) {
        bytes += size;
        largest = std::max(largest, size);
    }
    totals.bytes += bytes;
    totals.largest = largest;
}

}  // namespace

StoredPackets StoredPackets::of(PacketColumns columns) {
    const auto owner = std::make_shared<PacketColumns>(std::move(columns));
    StoredPackets stored{owner->times, owner->sizes, owner->tags, owner};
    stored.origin = owner->times.empty() ? Time::zero() : owner->times.front();
    count_in(stored, owner->times, owner->sizes);
    return stored;
}

void StoredPackets::release_pages() const {
    if (is_mapped) {
        ::madvise(const_cast<Time*>(times.data()), times.size_bytes(), MADV_DONTNEED);
        ::madvise(const_cast<std::uint32_t*>(sizes.data()), sizes.size_bytes(), MADV_DONTNEED);
        ::madvise(const_cast<ConversationTag*>(tags.data()), tags.size_bytes(), MADV_DONTNEED);
    }
}

/// The times, the sizes or the tags, each in a file of its own so that it can be mapped as an array.
class PacketFile::Column {
public:
    Column() {
        std::string path = temporary_folder() + "/tracequeue-XXXXXX";
        if ((descriptor_ = ::mkostemp(path.data(), O_CLOEXEC)) < 0) {
            fail();
        }
        ::unlink(path.c_str());
    }
    Column(const Column&) = delete;
    Column& operator=(const Column&) = delete;
    ~Column() { ::close(descriptor_); }

    void append(std::span<const std::byte> bytes) {
        bytes_ += bytes.size();
        // Room that is taken in large steps halves the time of writing. If there is none, the write tells.
        for (constexpr off_t step = 4 << 20; std::cmp_less(reserved_, bytes_); reserved_ += step) {
            ::fallocate(descriptor_, FALLOC_FL_KEEP_SIZE, reserved_, step);
        }
        while (!bytes.empty()) {
            bytes = bytes.subspan(checked(::write(descriptor_, bytes.data(), bytes.size())));
        }
    }

    template <typename T>
    void read(std::size_t first, std::vector<T>& values) const {
        for (std::span bytes = std::as_writable_bytes(std::span(values)); !bytes.empty();) {
            const auto at = static_cast<off_t>((first + values.size()) * sizeof(T) - bytes.size());
            bytes = bytes.subspan(checked(::pread(descriptor_, bytes.data(), bytes.size(), at)));
        }
    }

    template <typename T>
    std::span<const T> map(std::vector<std::shared_ptr<void>>& mappings) const {
        void* start = ::mmap(nullptr, bytes_, PROT_READ, MAP_SHARED, descriptor_, 0);
        if (start == MAP_FAILED) {
            fail();
        }
        mappings.emplace_back(start, [bytes = bytes_](void* mapping) { ::munmap(mapping, bytes); });
        return {static_cast<const T*>(start), bytes_ / sizeof(T)};
    }

private:
    static std::size_t checked(ssize_t count) {
        stop_if_interrupted();
        if (count == 0 || (count < 0 && errno != EINTR)) {
            fail();
        }
        return static_cast<std::size_t>(std::max<ssize_t>(count, 0));
    }

    [[noreturn]] static void fail() {
        const std::string cause = std::generic_category().message(errno);
        throw ValueError(
            fmt::format("a trace this long is kept in a temporary file, which failed in {} ({}); "
                        "set TMPDIR to a folder with 16 free bytes for each packet",
                        printable(temporary_folder()), cause));
    }

    int descriptor_ = -1;
    std::size_t bytes_ = 0;
    off_t reserved_ = 0;
};

/// Holds a part of its run from when it is first asked until the run ends, so that runs which barely overlap
/// cost no memory.
class PacketFile::RunReader {
public:
    RunReader(const PacketFile& file, const Run& run) : file_(&file), rest_(run) {}

    /// Moves to the next packet, if there is one.
    bool advance() {
        if (++at_ < part_.times.size()) {
            return true;
        }
        constexpr std::size_t part = 2048;
        const std::size_t count = std::min(rest_.count, part);
        part_ = {std::vector<Time>(count), std::vector<std::uint32_t>(count),
                 std::vector<ConversationTag>(file_->tags_ ? count : 0)};
        file_->times_->read(rest_.first, part_.times);
        file_->sizes_->read(rest_.first, part_.sizes);
        if (file_->tags_) {
            file_->tags_->read(rest_.first, part_.tags);
        }
        rest_.first += count;
        rest_.count -= count;
        at_ = 0;
        return count > 0;
    }

    [[nodiscard]] bool has_started() const { return !part_.times.empty(); }
    [[nodiscard]] Time time() const {
        return shifted(part_.times[at_], static_cast<std::uint64_t>(file_->totals_.origin.count()));
    }

    void copy_to(PacketColumns& columns) const {
        columns.times.push_back(time());
        columns.sizes.push_back(part_.sizes[at_]);
        if (!part_.tags.empty()) {
            columns.tags.push_back(part_.tags[at_]);
        }
    }

private:
    const PacketFile* file_;
    Run rest_;
    PacketColumns part_;
    std::size_t at_ = 0;
};

PacketFile::PacketFile(std::optional<Time> origin)
    : times_(std::make_unique<Column>()), sizes_(std::make_unique<Column>()), origin_(origin) {}
PacketFile::PacketFile(PacketFile&&) noexcept = default;
PacketFile& PacketFile::operator=(PacketFile&&) noexcept = default;
PacketFile::~PacketFile() = default;

void PacketFile::append(std::span<Time> times, std::span<const std::uint32_t> sizes,
                        std::span<const ConversationTag> tags) {
    if (times.empty()) {
        return;
    }
    if (runs_.empty()) {
        totals_.origin = origin_.value_or(times.front());
    }
    if (runs_.empty() || times.front() < last_) {
        runs_.push_back({packets_, 0, times.front()});
    }
    runs_.back().count += times.size();
    packets_ += times.size();
    last_ = times.back();
    count_in(totals_, times, sizes);
    times_->append(std::as_bytes(times));
    sizes_->append(std::as_bytes(sizes));
    if (!tags.empty()) {
        (tags_ ? tags_ : tags_ = std::make_unique<Column>())->append(std::as_bytes(tags));
    }
}

PacketFile PacketFile::merged(Int128 from, Int128 until) const {
    constexpr std::size_t block = 1U << 16U;
    using Next = std::pair<Time, std::size_t>;  // The earlier run wins a tie.
    std::priority_queue<Next, std::vector<Next>, std::greater<>> waiting;
    std::vector<RunReader> readers;
    for (const Run& run : runs_) {
        waiting.emplace(run.earliest, readers.size());
        readers.emplace_back(*this, run);
    }
    PacketFile result;
    PacketColumns part;
    while (!waiting.empty() && waiting.top().first.count() < until) {
        const std::size_t index = waiting.top().second;
        waiting.pop();
        RunReader& reader = readers[index];
        bool has_more = reader.has_started() || reader.advance();
        for (; has_more && (waiting.empty() || Next{reader.time(), index} < waiting.top());
             has_more = reader.advance()) {
            if (const Time time = reader.time(); time.count() >= from && time.count() < until) {
                reader.copy_to(part);
            }
            if (part.times.size() == block) {
                result.append(part.times, part.sizes, part.tags);
                part.for_each([](auto& column) { column.clear(); });
            }
        }
        if (has_more) {
            waiting.emplace(reader.time(), index);
        }
    }
    result.append(part.times, part.sizes, part.tags);
    return result;
}

StoredPackets PacketFile::finish(Int128 from, Int128 until) && {
    if (runs_.size() > 1 || totals_.origin.count() < from || last_.count() >= until) {
        *this = merged(from, until);
    }
    return packets_ > 0 ? mapped(std::make_shared<const PacketFile>(std::move(*this))) : totals_;
}

StoredPackets PacketFile::mapped(const std::shared_ptr<const PacketFile>& file) {
    const auto mappings = std::make_shared<std::vector<std::shared_ptr<void>>>();
    StoredPackets stored = file->totals_;
    stored.times = file->times_->map<Time>(*mappings);
    stored.sizes = file->sizes_->map<std::uint32_t>(*mappings);
    stored.tags = file->tags_ ? file->tags_->map<ConversationTag>(*mappings) : stored.tags;
    stored.is_mapped = true;
    stored.owner = mappings;
    stored.map_again = [file] { return mapped(file); };
    return stored;
}

}  // namespace tracequeue
