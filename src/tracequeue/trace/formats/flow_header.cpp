#include "tracequeue/trace/formats/flow_header.hpp"

#include <algorithm>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/io/line_reader.hpp"
#include "tracequeue/trace/text/cells.hpp"
#include "tracequeue/trace/text/column_names.hpp"
#include "tracequeue/trace/text/row_conversations.hpp"

namespace tracequeue {
namespace {

class FlowHeadings {
public:
    using Column = FlowHeader::Column;

    explicit FlowHeadings(const std::vector<std::string>& headings) : headings_(headings) {
        for (const std::string& heading : headings) {
            std::string& bare = bare_.emplace_back(plain_heading(heading));
            for (const std::string_view filler : {"total", "tot", "deltacount", "bidirectional"}) {
                bare.erase(
                    bare.starts_with("pktstot") ? bare.size() : std::min(bare.find(filler), bare.size()),
                    filler.size());
            }
        }
    }

    /// The first of the names that is a heading. A star in them stands for `side`.
    [[nodiscard]] Column find(std::string_view names, std::string_view side = "") const {
        for (const std::string_view pattern : split(names, ' ')) {
            std::string name(pattern);
            name.replace(std::min(name.find('*'), name.size()), 1, side);
            if (const auto found = std::ranges::find(bare_, name); found != bare_.end()) {
                return static_cast<std::size_t>(found - bare_.begin());
            }
        }
        return std::nullopt;
    }

    /// Failing those, the only heading that says so in other words.
    [[nodiscard]] Column find(std::string_view names, bool (*says_so)(std::string_view)) const {
        if (const Column named = find(names); named || std::ranges::count_if(headings_, says_so) != 1) {
            return named;
        }
        return static_cast<std::size_t>(std::ranges::find_if(headings_, says_so) - headings_.begin());
    }

    [[nodiscard]] FlowHeader::Counts counts_of(std::string_view side) const {
        return {find("*packets *packet *pkts *pkt packets* pkts*", side),
                find("*ipbytes *bytes *byt *octets *octet *oct bytes* octets* lengthof*packets "
                     "lengthof*packet len*pkts",
                     side)};
    }

private:
    const std::vector<std::string>& headings_;
    std::vector<std::string> bare_;
};

bool names_plain_bytes(std::string_view heading) {
    const std::optional<SizeUnit> unit = size_unit_in_heading(heading);
    return unit && unit->bits == 8 && !unit->per;
}

void find_counts(const FlowHeadings& headings, FlowHeader& header) {
    header.total = {
        headings.find("packets packet pkts pkt ipkt inpkts inpackets origpkts dpkts", names_a_packet_count),
        headings.find("bytes octets octet oct ibyt inbytes origipbytes doctets", names_plain_bytes)};
    for (const std::string_view pair :
         split("src:dst s:d orig:resp fwd:bwd fwd:backward forward:backward in:out i:o src2dst:dst2src "
               "toserver:toclient sent:received initiator:responder :reverse :rev :r",
               ' ')) {
        const FlowHeader::Counts forward = headings.counts_of(pair.substr(0, pair.find(':')));
        const FlowHeader::Counts reverse = headings.counts_of(pair.substr(pair.find(':') + 1));
        const bool has_both = reverse.bytes && reverse.packets && forward.packets;
        const bool has_total = header.total.packets && header.total.packets != forward.packets &&
                               (reverse.bytes || (header.total.bytes && header.total.bytes != forward.bytes));
        if (forward.bytes && (has_both || has_total)) {
            header.forward = forward;
            header.reverse = reverse;
            header.is_of_cicflowmeter =
                forward.bytes == headings.find("lengthoffwdpackets lengthoffwdpacket lenfwdpkts");
            header.counts_payloads = header.is_of_cicflowmeter || forward.bytes == headings.find("origbytes");
            return;
        }
    }
    header.merges_directions = headings.find("dir") && header.total.bytes &&
                               plain_heading(header.headings[*header.total.bytes]) == "totbytes";
}

bool find_flow_columns(FlowHeader& header) {
    const FlowHeadings headings(header.headings);
    header.duration = headings.find("td dur duration durationms flowduration elapsedtime", names_a_duration);
    header.end = headings.find(
        "te etime end endtime last tlast lasttime ltime lastseen datelastseen flowend flowendmilliseconds "
        "flowendseconds lastswitched");
    header.start = headings.find(
        "ts stime start starttime relstart first tfirst firstseen firstseenms datefirstseen dateflowstart "
        "flowstart "
        "flowstartmilliseconds flowstartseconds firstswitched timestamp time",
        [](std::string_view heading) { return contains(lowercase(heading), "start"); });
    if (header.end || header.duration) {
        find_counts(headings, header);
    }
    return header.forward.bytes || (header.total.packets && header.total.bytes);
}

}  // namespace

std::optional<FlowHeader> FlowHeader::in(std::string_view head) {
    constexpr int most_lines = 20;
    constexpr std::size_t most_headings = 1000;
    Cells cells;
    for (int i = 0; i < most_lines && !head.empty(); ++i) {
        const std::string_view line = take_line(head);
        const std::string lower = lowercase(line);
        if (!contains(lower, "pkt") && !contains(lower, "packet")) {
            continue;
        }
        for (const char separator : {'\t', ',', ';', '|', blanks}) {
            const std::size_t skipped = line.starts_with("#fields") ? 8 : line.find_first_not_of("# ");
            split_cells(line.substr(std::min(skipped, line.size())), separator, cells);
            FlowHeader header{std::string(line), separator, {cells.begin(), cells.end()}};
            if (cells.size() > 1 && cells.size() <= most_headings && find_flow_columns(header)) {
                return header;
            }
        }
    }
    return std::nullopt;
}

}  // namespace tracequeue
