#include <map>

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/formats/format.hpp"
#include "tracequeue/trace/text/log_reader.hpp"

// OMNeT++'s vectors. Each is declared before its rows, with a letter for each column after its number.
//   vector 4 Net.host.app[0] packetSent:vector(packetBytes) ETV
//   4  104  0.004893730  689
namespace tracequeue {
namespace {

struct OmnetVector {
    std::string module;
    std::string name;
    std::string columns;

    [[nodiscard]] bool holds_bits() const {
        return contains(name, "packetBits") || contains(name, "packetLength");
    }
    [[nodiscard]] bool holds_sizes() const { return holds_bits() || contains(name, "packetBytes"); }
};

bool looks_like_omnet(std::string_view head) {
    return head.starts_with("version ") && contains(head, "\nrun ");
}

void read_omnet(TextInput& input) {
    LogReader log(input, {"vector", "module", "name", "run"}, " \t,;");
    const bool is_chosen = std::ranges::any_of(input.options.where, [](const Condition& one) {
        return one.test == Condition::Test::equal && is_listed(lowercase(one.column), "vector name");
    });
    std::map<std::string, OmnetVector, std::less<>> vectors;
    log.require_one("vector", "it has the packets of several vectors", [&](const std::string& number) {
        return printable(vectors[number].module + " " + vectors[number].name);
    });
    log.require_one("run", "it holds several runs");
    int run = 0;
    log.for_each([&](std::string_view /*line*/, const Cells& words) {
        run += words[0] == "run" ? 1 : 0;
        if (words[0] == "vector" && words.size() > 3) {
            const bool has_columns = words.size() > 4 && is_listed(words.back(), "TV ETV");
            vectors[std::string(words[1])] = {
                std::string(words[2]),
                {words[3].begin(), words[words.size() - (has_columns ? 2 : 1)].end()},
                has_columns ? std::string(words.back()) : "TV"};
        }
        const auto known = vectors.find(words[0]);
        if (known == vectors.end() || !(is_chosen || known->second.holds_sizes())) {
            log.skip();
        } else if (const OmnetVector& one = known->second;
                   log.keeps({words[0], one.module, one.name, std::to_string(run)})) {
            const std::uint32_t size =
                input.options.size ? 0 : LogReader::size(cell_at(words, 1 + one.columns.find('V')));
            log.add(log.time(cell_at(words, 1 + one.columns.find('T'))),
                    one.holds_bits() ? (size + 7) / 8 : size);
        }
    });
    if (!is_chosen &&
        std::ranges::none_of(vectors, [](const auto& one) { return one.second.holds_sizes(); })) {
        throw ValueError(fmt::format(
            "none of OMNeT++'s vectors in it is of packetBytes; choose one that holds bytes with {}",
            input.options.spell("where", "vector=N")));
    }
    log.finish("OMNeT++'s vector: times in seconds, and the packets' sizes");
}

}  // namespace

extern const InputFormat omnet_format{"omnet", "a file of OMNeT++'s vectors", "size where", looks_like_omnet,
                                      read_omnet};

}  // namespace tracequeue
