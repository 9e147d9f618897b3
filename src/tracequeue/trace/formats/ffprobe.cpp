#include <map>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// ffprobe's -show_packets or -show_frames with its keys: the default output, compact, or JSON. Each holds
// key and value pairs, and a record ends where its line, its section or its object does.
namespace tracequeue {
namespace {

bool looks_like_ffprobe(std::string_view head) {
    const bool has_time = contains(head, "ts_time=") || contains(head, "ts_time\":") ||
                          contains(head, "timestamp_time=") || contains(head, "timestamp_time\":");
    return (has_time && (contains(head, "size=") || contains(head, "size\":"))) ||
           contains(head, "[FRAME]") || contains(head, "[PACKET]");
}

class FfprobeReader {
public:
    explicit FfprobeReader(TextInput& input) : input_(input), log_(input, {"stream", "type"}, "|,;{} \t\"") {}

    void read() {
        log_.for_each([&](std::string_view line, const Cells& words) { read_line(line, words); });
        end_record();
        if (input_.packets.packets() == 0 && input_.options.where.empty()) {
            throw ValueError(
                "ffprobe printed no frame with both a time and a size; run it with -show_entries "
                "packet=dts_time,size -of compact");
        }
        log_.finish("ffprobe's output: each frame's time of decoding or else of showing, and its bytes");
    }

private:
    void read_line(std::string_view line, const Cells& words) {
        for (std::size_t i = 0; i < words.size(); ++i) {
            // JSON's quotes have set the colon apart, alone or before a number.
            if (const std::size_t equals = words[i].find('='); equals != std::string_view::npos) {
                put(words[i].substr(0, equals), words[i].substr(equals + 1));
            } else if (i > 0 && words[i].starts_with(':')) {
                put(words[i - 1],
                    words[i].size() > 1 || i + 1 == words.size() ? words[i].substr(1) : words[i + 1]);
            }
        }
        if (line.starts_with("[/FRAME") || line.starts_with("[/PACKET") || contains(line, '|')) {
            end_record();
        }
    }

    void put(std::string_view key, std::string_view value) {
        if (!key.ends_with("ts_time") &&
            !is_listed(key, "best_effort_timestamp_time size pkt_size stream_index codec_type media_type")) {
            return;
        }
        if (record_.contains(key)) {
            end_record();
        }
        record_.emplace(key, value);
    }

    [[nodiscard]] std::string_view first_of(std::initializer_list<std::string_view> keys) const {
        for (const std::string_view key : keys) {
            if (const auto found = record_.find(key); found != record_.end() && found->second != "N/A") {
                return found->second;
            }
        }
        return {};
    }

    void end_record() {
        // A frame's pkt_dts_time is that of a later packet, so for frames the time of showing comes first.
        const std::string_view time =
            first_of({"dts_time", "pts_time", "pkt_pts_time", "best_effort_timestamp_time", "pkt_dts_time"});
        const std::string_view size = first_of({"pkt_size", "size"});
        if (time.empty() != size.empty()) {
            input_.reading().lose(1, "without a time or a size");
        } else if (!time.empty() &&
                   log_.keeps({first_of({"stream_index"}), first_of({"codec_type", "media_type"})})) {
            log_.add(log_.time(time), LogReader::size(size));
        }
        record_.clear();
    }

    TextInput& input_;
    LogReader log_;
    std::map<std::string, std::string, std::less<>> record_;
};

}  // namespace

extern const InputFormat ffprobe_format{"ffprobe", "ffprobe's output", "size where", looks_like_ffprobe,
                                        [](TextInput& input) {
                                            input.packets.set_frames();
                                            FfprobeReader(input).read();
                                        }};

}  // namespace tracequeue
