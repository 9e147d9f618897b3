#include "tracequeue/scenario/tc/import_tc.hpp"

#include <fmt/core.h>

#include "tracequeue/core/output_file.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/question/command.hpp"
#include "tracequeue/report/json/envelope.hpp"
#include "tracequeue/trace/io/byte_stream.hpp"
#include "tracequeue/trace/io/encoding.hpp"

namespace tracequeue {
namespace {

std::vector<TcEntry> read_tc_file(const std::string& path) {
    constexpr std::size_t largest = std::size_t{1} << 24U;
    const std::unique_ptr<ByteStream> stream = open_file(path);
    const std::string_view text = stream->peek(largest);
    if (text.size() == largest) {
        throw InputError(stream->name(), "it is over 16 MiB; give the output of tc for one device");
    }
    return parse_tc_output(to_utf8(text), stream->name());
}

Answer ask_import_tc(const Call& call, Listener& /*listener*/) {
    const std::string path = call.has("--output") ? call.get("--output").text() : "-";
    std::optional<OutputFile> file;
    if (path != "-") {
        file.emplace(path);
    }
    const Stopwatch stopwatch;
    std::vector<TcEntry> entries;
    std::vector<std::string> files;
    for (const Setting& given : call.all("FILE")) {
        files.push_back(given.text());
        const std::vector<TcEntry> more = read_tc_file(given.text());
        entries.insert(entries.end(), more.begin(), more.end());
    }
    std::optional<BitRate> rate;
    call.read("--rate", rate, parse_bit_rate);
    const ImportedHop hop = import_tc(entries, call.has("--dev") ? call.get("--dev").text() : "", rate);
    if (file) {
        file->write(hop.toml);
        file->commit();
    }
    return {result_envelope("import-tc", Json::object({{"files", files}, {"dev", hop.device}}),
                            hop.not_modelled, stopwatch.seconds())
                .set("toml", hop.toml)
                .set("hop", hop.description)
                .set("classes", hop.classes),
            file ? fmt::format("Wrote a hop to {}; add flows to make it a scenario\n", printable(path))
                 : hop.toml};
}

}  // namespace

Command import_tc_command() {
    return {
        "import-tc",
        "Write a Linux device's qdiscs as a scenario's hop",
        {"import-tc qdiscs.json classes.json --dev eth0 --rate 1Gbps -o router.toml"},
        {{"FILE", "", "The output of tc -j qdisc show, and of tc -j class show dev DEVICE; - is stdin",
          Option::Use::required_repeated},
         {"--dev", "NAME", "The device, if several have a queue"},
         {"--rate", "RATE", "The rate of the wire, which tc does not show (default: 1Gbps, with a warning)"},
         {"-o,--output", "FILE", "The file to write (default: stdout)"}},
        ask_import_tc};
}

}  // namespace tracequeue
