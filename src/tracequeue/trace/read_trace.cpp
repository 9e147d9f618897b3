#include "tracequeue/trace/read_trace.hpp"

#include <algorithm>
#include <deque>
#include <filesystem>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/capture/capture_sink.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/io/encoding.hpp"
#include "tracequeue/trace/io/file_list.hpp"
#include "tracequeue/trace/io/unpack.hpp"
#include "tracequeue/trace/text/text_input.hpp"

namespace tracequeue {
namespace {

std::unique_ptr<ByteStream> unpacked(std::unique_ptr<ByteStream> stream, const ReadOptions& options) {
    return unpack(std::move(stream),
                  {options.member, [&](const std::string& name) { return options.spell("member", name); }});
}

/// Gathers the files of one trace.
class TraceReader {
public:
    TraceReader(const std::string& name, const ReadOptions& options)
        : options_(options), builder_(name, options), sink_(options, builder_) {
        builder_.check_the_clock();
    }

    /// Every capture that this one reads goes to `next` too.
    void share_captures_with(TraceReader& next) {
        next_ = &next;
        sink_.share_with(next.sink_);
    }

    /// Returns whether it was a capture.
    bool read(std::unique_ptr<ByteStream> stream) {
        stream = unpacked(std::move(stream), options_);
        const InputFormat* format = capture_format_of(*stream, options_);
        if (format == nullptr) {
            stream = decode_text(std::move(stream));
        }
        try {
            if (format != nullptr) {
                start_capture(*format, *stream);
                format->read_capture(*stream, sink_);
                sink_.finish_file();
            } else {
                read_text(*stream);
            }
        } catch (const InputError&) {
            stream->check_the_rest();
            throw;
        }
        return format != nullptr;
    }

    TraceOrSeries finish(std::size_t files) && {
        if (files > 1) {
            builder_.note_several_files(files);
        }
        if (has_captures_) {
            sink_.finish();
        }
        if (!conversations_.empty()) {
            // A capture numbers its conversations in its own way.
            builder_.set_conversations(has_captures_ ? Conversations()
                                                     : conversations_.finish(builder_.reading()));
        }
        if (bins_.empty() && values_.empty()) {
            return std::move(builder_).finish();
        }
        if (builder_.packets() > 0 || (!bins_.empty() && !values_.empty())) {
            throw InputError(builder_.name(),
                             "some of the files hold packets and some a series; give each kind a "
                             "flow of its own");
        }
        Series series;
        if (values_.empty()) {
            series = timed_series();
        } else {
            series.values = std::move(values_);
            series.bin = options_.bin;
        }
        series.name = builder_.name();
        series.reading = builder_.reading();
        series.options = options_;
        series.select();
        return series;
    }

private:
    void start_capture(const InputFormat& format, ByteStream& stream) {
        constexpr std::uint64_t bytes_in_a_short_record = 48;
        refuse_options_that_do_not_apply(format, stream, options_);
        builder_.expect(stream.length().value_or(0) / bytes_in_a_short_record);
        builder_.reading().read_as(std::string(format.name));
        has_captures_ = true;
        sink_.start_file(stream.name());
        if (next_ != nullptr) {
            next_->start_capture(format, stream);
        }
    }

    void read_text(ByteStream& stream) {
        const InputFormat& format = text_format_of(stream, options_);
        refuse_options_that_do_not_apply(format, stream, options_);
        Bins bins;
        TextInput input{stream, options_, builder_, conversations_, bins, values_};
        try {
            builder_.start_text();
            format.read_text(input);
            builder_.finish_text();
            bins_.join(std::move(bins), options_, builder_.reading());
        } catch (const ValueError& error) {
            throw InputError(stream.name(), error.what());
        }
    }

    Series timed_series() {
        Series series;
        try {
            series =
                bins_.to_series(std::min(Series::most_values, options_.most_packets), builder_.reading());
        } catch (const ValueError& error) {
            throw InputError(builder_.name(), error.what());
        }
        const std::string step = format_seconds(to_seconds(series.bin.value_or(Time::zero())));
        if (options_.bin && options_.bin != series.bin) {
            throw InputError(builder_.name(), fmt::format("its own times give bins of {}; leave out {}", step,
                                                          options_.spell("bin")));
        }
        builder_.reading().read_as(fmt::format("{} of {}", count_of(series.values.size(), "bin"), step));
        return series;
    }

    const ReadOptions& options_;
    TraceBuilder builder_;
    CaptureSink sink_;
    RowConversations conversations_;
    Bins bins_;
    std::vector<double> values_;
    bool has_captures_ = false;
    TraceReader* next_ = nullptr;
};

/// The time of a capture's first packet. Whatever else is wrong with the file comes to light when it is read.
Time start_of_capture(const std::string& path, const ReadOptions& given) {
    struct Found {
        Time time;
    };
    if (std::error_code ignored; path == "-" || !std::filesystem::is_regular_file(path, ignored)) {
        return never;
    }
    ReadOptions options;
    options.member = given.member;
    options.input_format = given.input_format;
    options.keeps_duplicates = true;
    options.observer = [](const ObservedPacket& packet) { throw Found{packet.time}; };
    try {
        const std::unique_ptr<ByteStream> stream = unpacked(open_file(path), options);
        if (const InputFormat* format = capture_format_of(*stream, options)) {
            TraceBuilder builder(path, options);
            CaptureSink sink(options, builder);
            format->read_capture(*stream, sink);
        }
    } catch (const Found& first) {
        return first.time;
    } catch (const InputError&) {
        return never;
    }
    return never;
}

/// A ring that has wrapped starts in the middle of its names. Texts keep the order in which they were given.
std::vector<std::string> in_order_of_time(std::vector<std::string> paths, const ReadOptions& options) {
    if (paths.size() == 1) {
        return paths;
    }
    std::vector<std::pair<Time, std::string>> starts;
    for (const std::string& path : paths) {
        if (std::ranges::count(paths, path) > 1) {
            throw InputError(printable(path), "it is named twice; name each file once");
        }
        starts.emplace_back(start_of_capture(path, options), path);
    }
    std::ranges::stable_sort(starts, {}, &std::pair<Time, std::string>::first);
    std::ranges::transform(starts, paths.begin(), &std::pair<Time, std::string>::second);
    return paths;
}

}  // namespace

std::vector<TraceOrSeries> read_files(const std::vector<std::string>& paths,
                                      std::span<const ReadOptions> ways, const OpenFile& open) {
    if (paths.empty()) {
        throw InputError("the list of trace files is empty; name one or more");
    }
    const auto open_with_progress = [&](const std::string& path) {
        const auto report = [&](double share) {
            ways.front().progress("reading", share / static_cast<double>(paths.size()));
        };
        return ways.front().progress ? with_progress(open(path), report) : open(path);
    };
    std::deque<TraceReader> readers;
    for (const std::string& path : in_order_of_time(paths, ways.front())) {
        std::unique_ptr<ByteStream> stream = open_with_progress(path);
        for (std::size_t i = readers.size(); i < ways.size(); ++i) {
            readers.emplace_back(paths.size() == 1
                                     ? stream->name()
                                     : fmt::format("{} and {} more", stream->name(), paths.size() - 1),
                                 ways[i]);
            if (i > 0) {
                readers[i - 1].share_captures_with(readers[i]);
            }
        }
        // The last file of a ring may be empty.
        if ((paths.size() == 1 || !stream->peek(1).empty()) && !readers.front().read(std::move(stream))) {
            std::for_each(readers.begin() + 1, readers.end(),
                          [&](TraceReader& reader) { reader.read(open_with_progress(path)); });
        }
    }
    std::vector<TraceOrSeries> all;
    all.reserve(readers.size());
    for (TraceReader& reader : readers) {
        all.push_back(std::move(reader).finish(paths.size()));
    }
    return all;
}

TraceOrSeries read_files(const std::vector<std::string>& paths, const ReadOptions& options,
                         const OpenFile& open) {
    return std::move(read_files(paths, std::span(&options, 1), open).front());
}

Trace as_trace(TraceOrSeries read) {
    Series* series = std::get_if<Series>(&read);
    if (series == nullptr) {
        return std::get<Trace>(std::move(read));
    }
    if (!series->bin) {
        throw InputError(series->name, fmt::format("a series needs the length of its bins; add {}",
                                                   series->options.spell("bin", "10ms")));
    }
    if (series->options.cuts != ReadOptions::Cuts::none &&
        std::ranges::max(series->values) > largest_plain_frame) {
        series->options.split = usual_mtu;
    }
    return series->to_trace(*series->bin);
}

Trace read_trace(std::unique_ptr<ByteStream> stream, const ReadOptions& options) {
    return as_trace(read_files({""}, options, [&](const std::string&) { return std::move(stream); }));
}

Trace read_trace(const std::string& path, const ReadOptions& options) {
    return as_trace(read_files(files_matching(path), options));
}

}  // namespace tracequeue
