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
    const std::string path = call.text_or("--output", "-");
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
    TcImportOptions options{.assumes_fifo = call.has("--assume-fifo")};
    std::ranges::transform(call.all("--dev"), std::back_inserter(options.devices), &Setting::text);
    call.read("--rate", options.link_rate, parse_bit_rate);
    const std::vector<ImportedHop> hops = import_tc(entries, options);
    std::string toml =
        hops.size() > 1
            ? "# A flow crosses all hops in this order, unless it names its hops and return_hops.\n\n"
            : "";
    Warnings notes;
    Json described = Json::array();
    for (const ImportedHop& hop : hops) {
        toml += (described.size() > 0 ? "\n" : "") + hop.toml;
        for (const std::string& note : hop.not_modelled) {
            notes.push_back(hops.size() > 1 ? fmt::format("{}: {}", printable(hop.device), note) : note);
        }
        described.push(Json(hop.description).set("classes", hop.classes));
    }
    if (file) {
        file->write(toml);
        file->commit();
    }
    const ImportedHop& first = hops.front();
    const std::string what = hops.size() > 1        ? count_of(hops.size(), "hop")
                             : first.device.empty() ? "a hop"
                                                    : "the hop " + printable(first.device);
    return {result_envelope("import-tc", Json::object({{"files", files}, {"dev", first.device}}), notes,
                            stopwatch.seconds())
                .set("toml", toml)
                .set("hop", first.description)
                .set("classes", first.classes)
                .set("hops", described),
            file ? fmt::format("Wrote {} to {}; add flows to make it a scenario\n", what, printable(path))
                 : toml};
}

}  // namespace

Command import_tc_command() {
    return {
        "import-tc",
        "Write a Linux device's qdiscs as a scenario's hop",
        {"import-tc qdiscs.txt classes.txt --dev eth0 --rate 1Gbps -o router.toml"},
        {{"FILE", "",
          "The output of tc -d qdisc show and of tc -d class show dev DEVICE, as text or with -j; - is stdin",
          Option::Use::required_repeated},
         {"--dev", "NAME", "The device, if several have a queue; repeat it for a hop each",
          Option::Use::repeated},
         {"--assume-fifo", "", "Take a FIFO queue in place of a qdisc that has no model"},
         {"--rate", "RATE", "The rate of the wire, which tc does not show (default: 1Gbps, with a warning)"},
         {"-o,--output", "FILE", "The file to write (default: stdout)"}},
        ask_import_tc};
}

}  // namespace tracequeue
