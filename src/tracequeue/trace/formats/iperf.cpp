#include <algorithm>
#include <map>
#include <set>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// The interval reports of iperf 2 and 3, and iperf 2's CSV:
//   [  5]   1.00-2.00   sec   768 KBytes  6.29 Mbits/sec    0   42.4 KBytes
//   20250304091502,192.0.2.1,50112,192.0.2.2,5001,3,1.0-2.0,786432,6291456
namespace tracequeue {
namespace {

struct IperfRow {
    std::string_view stream;
    std::string_view direction;  ///< Under --bidir and --full-duplex.
    std::string_view start;
    std::string_view end;
    double bytes = 0;
    std::string_view local_port{};  ///< In CSV.
    std::string_view remote_port{};
};

/// iperf counts its kilobytes by 1,024.
std::optional<double> iperf_bytes(std::string_view amount, std::string_view unit) {
    std::string digits(amount);
    std::ranges::replace(digits, ',', '.');
    const std::optional<double> number = to_number(digits);
    const std::size_t rank = unit == "Bytes" ? 0 : std::string_view("KMGT").find(unit[0]) + 1;
    if (!number || !unit.ends_with("Bytes") || (rank == 0 && unit != "Bytes")) {
        return std::nullopt;
    }
    return *number * static_cast<double>(std::uint64_t{1} << (10 * rank));
}

std::optional<IperfRow> iperf_csv_row(std::string_view line) {
    Cells cells;
    const std::size_t mark = line.find_first_of(",;\t");
    split_cells(line, mark < line.size() ? line[mark] : ',', cells);
    if (cells.size() < 9 || !is_digits(cells[2]) || !is_digits(cells[4]) || !is_digits(cells[7])) {
        return std::nullopt;
    }
    const Cells ends = split(cells[6], '-');
    if (ends.size() != 2 || !to_number(ends[0]) || !to_number(ends[1])) {
        return std::nullopt;
    }
    return IperfRow{cells[5] == "-1" ? "SUM" : cells[5], {},       ends[0], ends[1],
                    to_number(cells[7]).value_or(0),     cells[2], cells[4]};
}

std::optional<IperfRow> iperf_row(std::string_view line) {
    const std::size_t open = line.find('[');
    const std::size_t seconds = line.find(" sec ");
    if (open == std::string_view::npos || seconds == std::string_view::npos || seconds < open) {
        return iperf_csv_row(line);
    }
    const std::size_t close = line.rfind(']', seconds);
    if (close == std::string_view::npos || close < open) {
        return std::nullopt;
    }
    const Cells labels = split_words(line.substr(open, close - open), "[] *");
    const Cells ends = split_words(line.substr(close + 1, seconds - close), " -");
    const Cells rest = split_words(line.substr(seconds));
    const std::optional<double> bytes = rest.size() > 2 ? iperf_bytes(rest[1], rest[2]) : std::nullopt;
    if (!bytes || labels.empty() || ends.size() != 2) {
        return std::nullopt;
    }
    const bool has_direction = labels.size() > 1 && labels[1].find("X-") == 1;
    const std::string_view starred = line.find('*', open) < close ? "reverse" : "";
    return IperfRow{labels[0], has_direction ? labels[1].substr(0, 2) : starred, ends[0], ends[1], *bytes};
}

/// Tells a test's intervals from its totals, which cover them again, and from those of the next test.
class IperfReader {
public:
    explicit IperfReader(TextInput& input) : input_(input), log_(input, {"test", "id", "direction", "run"}) {}

    void read() {
        const Cells lines = lines_of(input_.head);
        has_streams_ = std::ranges::any_of(lines, [](std::string_view line) {
            return !iperf_row(line).value_or(IperfRow{"SUM", {}, {}, {}, 0}).stream.starts_with("SUM");
        });
        log_.require_one("test", "it holds several tests, both ends of one, or both directions");
        log_.for_each([&](std::string_view line, const Cells& /*words*/) { read_line(line); });
        log_.finish(fmt::format("iperf's report: the bytes transferred in each interval, of {}",
                                count_of(kept_.size(), "stream")));
        if (intervals_ == kept_.size()) {
            input_.reading().warn(
                "it has one interval, so the traffic was taken as steady; run iperf with -i 0.1 to see it "
                "vary");
        }
    }

private:
    struct Stream {
        Time start{};
        Time end{};
        Time length{};
    };

    using Ports = std::pair<std::string, std::string>;  ///< Local and remote.

    /// Parallel streams share the server's port. Under iperf 2's -d the server calls back, and that stream
    /// does not.
    std::string_view direction_of(const IperfRow& row) {
        const Ports ports =
            row.local_port.empty() ? ports_[std::string(row.stream)] : Ports(row.local_port, row.remote_port);
        if (!row.direction.empty() || ports.first.empty() || row.stream.starts_with("SUM")) {
            return row.direction;
        }
        const Ports& first = first_ports_ ? *first_ports_ : first_ports_.emplace(ports);
        return ports.first == first.first || ports.second == first.second ? "" : "reverse";
    }

    void read_line(std::string_view line) {
        std::optional<IperfRow> row = iperf_row(line);
        if (const std::size_t with = line.find(" connected with "); with != std::string_view::npos) {
            ports_[std::string(split_words(line, "[] *")[0])] =
                Ports(word_after(line, " port "), word_after(line.substr(with), " port "));
        }
        if (!row || contains(line, "(omitted)")) {
            has_omitted_ = has_omitted_ || row.has_value();
            log_.skip("without an interval that counts");
            return;
        }
        row->direction = direction_of(*row);
        const Time end = log_.time(row->end);
        const auto [place, is_new] =
            streams_.try_emplace(std::string(row->stream) + std::string(row->direction));
        Stream& stream = place->second;
        // Under -O, iperf3 misprints the start of the first interval that counts.
        const Time start = is_new && has_omitted_ ? Time::zero() : log_.time(row->start);
        if (start > Time::zero() && start == stream.start && end == stream.end && !row->local_port.empty()) {
            throw ValueError(
                "it has both directions of a stream, and does not say which is which; run iperf without -y "
                "C");
        }
        const bool starts_again = !is_new && start < stream.end - stream.length / 2;
        const bool is_labelled = contains(line, "sender") || contains(line, "receiver");
        const bool is_total = is_labelled ? !is_new : starts_again && end > stream.end - stream.length / 2;
        if (is_total || (has_streams_ && row->stream.starts_with("SUM"))) {
            log_.skip("of totals");
            return;
        }
        // A server gives the next test's streams new numbers.
        const bool follows_a_test = is_new && start == Time::zero() && latest_start_ > Time::zero();
        if (starts_again || follows_a_test) {
            run_ = latest_start_ > Time::zero() ? run_ + 1 : run_;
        }
        latest_start_ = start;
        stream = {start, end, std::max(end - start, stream.length)};
        const std::string run = std::to_string(run_);
        if (log_.keeps({run + std::string(row->direction), row->stream, row->direction, run})) {
            input_.bins.add(start, end, row->bytes);
            kept_.emplace(row->stream);
            ++intervals_;
        }
    }

    TextInput& input_;
    LogReader log_;
    bool has_streams_ = false;
    bool has_omitted_ = false;
    std::map<std::string, Stream> streams_;
    std::set<std::string> kept_;
    std::map<std::string, Ports> ports_;
    std::optional<Ports> first_ports_;
    std::uint64_t intervals_ = 0;
    Time latest_start_{};
    int run_ = 1;
};

bool looks_like_iperf(std::string_view head) {
    return std::ranges::any_of(lines_of(head),
                               [](std::string_view line) { return iperf_row(line).has_value(); });
}

}  // namespace

extern const InputFormat iperf_format{"iperf", "a report of iperf", "where", looks_like_iperf,
                                      [](TextInput& input) { IperfReader(input).read(); }};

}  // namespace tracequeue
