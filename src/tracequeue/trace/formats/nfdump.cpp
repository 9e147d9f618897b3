#include <algorithm>
#include <array>
#include <cmath>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// nfdump's text, with its columns in any order:
//   Date first seen          Duration Proto  Src IP Addr:Port     Dst IP Addr:Port  Packets    Bytes Flows
//   2025-03-04 09:15:00.108    16.597 TCP       192.0.2.1:443 ->   192.0.2.2:40000     1038    1.4 M     1
namespace tracequeue {
namespace {

bool is_nfdump_header(std::string_view line) {
    return (contains(line, "Date first seen") || contains(line, "Date flow start") ||
            contains(line, " XEvent ")) &&
           line.find_first_of(",;\t") == std::string_view::npos;
}

/// Joins the words of each heading, such as "Src IP Addr:Port".
std::vector<std::string> nfdump_headings(const Cells& words) {
    constexpr std::string_view go_on = "Date first last flow Src Dst X-Src X-Dst IP In Out";
    std::vector<std::string> headings;
    for (std::size_t i = 0; i < words.size(); ++i) {
        const bool joins = i > 0 && is_listed(words[i - 1], go_on);
        (joins ? headings.back().append(" ") : headings.emplace_back()).append(words[i]);
    }
    return headings;
}

bool is_nfdump_date(std::string_view word) {
    return std::ranges::count(word, '-') == 2 && is_digits(word.substr(0, 4));
}

/// One for each heading: a date with its time, a number with its prefix as in "1.4 M", and no arrows.
Cells nfdump_cells(const Cells& words) {
    Cells cells;
    for (const std::string_view word : words) {
        const bool is_prefix = is_listed(word, "K M G T");
        if (!cells.empty() && (is_prefix || (cells.back().size() == 10 && is_nfdump_date(cells.back())))) {
            cells.back() = {cells.back().begin(), word.end()};
        } else if (word != "->" && word != "<->") {
            cells.push_back(word);
        }
    }
    return cells;
}

double nfdump_count(std::string_view cell, Reading& reading) {
    const std::size_t rank = std::string_view("KMGT").find(cell.back());
    if (rank == std::string_view::npos) {
        return LogReader::count(cell);
    }
    reading.warn("nfdump has rounded its large numbers; print them in full with nfdump -N");
    return LogReader::count(trim(cell.substr(0, cell.size() - 1))) *
           std::pow(1000.0, static_cast<double>(rank + 1));
}

void read_nfdump(TextInput& input) {
    LogReader log(input, {"proto", "src", "dst", "sport", "dport"});
    std::vector<std::string> headings;
    log.for_each([&](std::string_view line, const Cells& words) {
        if (is_nfdump_header(line)) {
            headings = nfdump_headings(words);
            return;
        }
        if (headings.empty() || line.starts_with("Time window") ||
            std::ranges::none_of(words, is_nfdump_date)) {
            log.skip("without a flow");
            return;
        }
        const Cells cells = nfdump_cells(words);
        const auto under = [&](std::initializer_list<std::string_view> names) {
            const auto at =
                static_cast<std::size_t>(std::ranges::find_first_of(headings, names) - headings.begin());
            return at < std::min(headings.size(), cells.size()) ? cells[at] : std::string_view();
        };
        const std::array figures{under({"Date first seen", "Date flow start"}), under({"Duration"}),
                                 under({"Packets", "In Pkt"}), under({"Bytes", "In Byte"})};
        if (cells.size() != headings.size() || std::ranges::count(figures, "") > 0) {
            throw ValueError(
                "this flow record lacks a start, a duration, packets or bytes under their headings; print "
                "the flows with nfdump -N -o long");
        }
        const auto end_at = [&](const std::string& side) {
            const std::string_view both = under({side + " IP Addr:Port"});
            const std::size_t mark = both.rfind(std::ranges::count(both, ':') > 1 ? '.' : ':');
            return both.empty() ? std::pair(under({side + " IP Addr"}), under({side + " Pt"}))
                                : std::pair(both.substr(0, mark), both.substr(mark + 1));
        };
        const auto [source, source_port] = end_at("Src");
        const auto [destination, destination_port] = end_at("Dst");
        if (log.keeps({under({"Proto"}), source, destination, source_port, destination_port})) {
            const auto [start, duration, packets, bytes] = figures;
            const auto count = [&](std::string_view cell) {
                return cell.empty() ? 0 : nfdump_count(cell, input.reading());
            };
            const Time time = log.time(start);
            const Time length = LogReader::duration(std::chrono::seconds{1}, duration);
            log.add_flow(time, length, count(packets), count(bytes));
            log.add_flow(time, length, count(under({"Out Pkt"})), count(under({"Out Byte"})), true);
        }
    });
    log.finish("nfdump's flow records: each flow's packets and bytes, spread over its duration");
}

bool looks_like_nfdump(std::string_view head) {
    return std::ranges::any_of(lines_of(head), is_nfdump_header);
}

}  // namespace

extern const InputFormat nfdump_format{"nfdump", "a list of flow records", "where", looks_like_nfdump,
                                       read_nfdump};

}  // namespace tracequeue
