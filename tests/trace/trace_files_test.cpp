#include <fmt/core.h>
#include <gmock/gmock.h>

#include "support/inputs.hpp"
#include "support/memory_stream.hpp"
#include "support/process.hpp"
#include "support/property.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/scenario/toml_settings.hpp"
#include "tracequeue/trace/read_trace.hpp"

namespace tracequeue::test {
namespace {

std::string varied_text(int packets) {
    std::string text;
    for (int i = 0; i < packets; ++i) {
        text +=
            fmt::format("{}.{:09} {}\n", 1'700'000'000 + i / 100, i % 100 * 9'999'991, 60 + i * 7919 % 1455);
    }
    return text;
}

std::string output_of(const std::vector<std::string>& words, const std::string& input = "") {
    const Outcome outcome = Process(words, input).wait();
    EXPECT_EQ(outcome.status, 0) << outcome.err;
    return outcome.out;
}

/// What compress(1) writes when it finds no repeats: each byte as a code of 9 bits.
std::string as_dot_z(std::string_view text) {
    std::string packed = "\x1f\x9d\x90";
    unsigned bits = 0;
    unsigned count = 0;
    for (const char letter : text) {
        bits |= static_cast<unsigned>(letter) << count;
        for (count += 9; count >= 8; count -= 8, bits >>= 8U) {
            packed += static_cast<char>(bits);
        }
    }
    return count > 0 ? packed + static_cast<char>(bits) : packed;
}

TEST(TraceFiles, CompressedFilesAreReadWholeOrRefused) {
    const std::string text = varied_text(5000);
    const std::uint64_t bytes = read_trace(stream_of(text)).bytes();
    for (const std::string tool : {"gzip", "xz", "bzip2", "zstd", "lz4"}) {
        std::string packed = output_of({tool, "-c"}, text);
        EXPECT_EQ(read_trace(stream_of(packed)).bytes(), bytes) << tool;
        EXPECT_EQ(read_trace(stream_of(packed + packed)).bytes(), 2 * bytes) << tool;
        for (const std::size_t kept : {packed.size() / 2, packed.size() - 3}) {
            EXPECT_THROW(read_trace(stream_of(packed.substr(0, kept))), InputError) << tool << kept;
        }
        for (std::size_t extra = 1; extra < 20; ++extra) {
            EXPECT_THROW(read_trace(stream_of(packed + packed.substr(0, extra))), InputError)
                << tool << extra;
            EXPECT_EQ(read_trace(stream_of(packed + std::string(extra, '\0'))).bytes(), bytes)
                << tool << extra;
        }
        const std::string sound = packed;
        packed[packed.size() - (tool == "lz4" ? 2 : 6)] ^= 1;
        EXPECT_THROW(read_trace(stream_of(packed + sound)), InputError) << tool;
        EXPECT_THROW(read_trace(stream_of(packed)), InputError) << tool;
    }
    EXPECT_EQ(read_trace(stream_of(as_dot_z("0.5 100\n0.75 1500\n"))).bytes(), 1600U);
}

TEST(TraceFiles, ATraceInATemporaryFileIsTheSameAsInMemory) {
    expect_property([] {
        const auto number = [](int most) { return *rc::gen::resize(100, rc::gen::inRange(0, most)); };
        const int disorder = 1 + number(2) * number(60);
        std::string text = "time_ms,size\n";
        for (int i = 0, count = 30 + number(50); i < count; ++i) {
            text += fmt::format("{},{}\n", i + number(disorder) - 9, 100 + number(1400));
        }
        ReadOptions options;
        options.time_column = "1";
        options.from = std::chrono::milliseconds{number(2) * number(10)};
        options.until = std::chrono::milliseconds{number(2) == 0 ? 1000 : 70};
        const Trace whole = read_trace(stream_of(text), options);
        options.most_in_memory = 1 + static_cast<std::size_t>(number(20));
        const Trace mapped = read_trace(stream_of(text), options);
        mapped.release_pages();
        RC_ASSERT(std::ranges::equal(mapped.times(), whole.times()) &&
                  std::ranges::equal(mapped.sizes(), whole.sizes()));
        RC_ASSERT(mapped.describe().compact() == whole.describe().compact());
        RC_ASSERT(mapped.origin() == whole.origin() && mapped.lead() == whole.lead());
    });
}

TEST(TraceFiles, ALongTextGoesToTheFileFromItsStartAndLosesItsSum) {
    const std::string text = varied_text(200'000);
    const Trace whole = read_trace(stream_of(text), {});
    ReadOptions options;
    options.most_in_memory = 100'000;
    const Trace mapped =
        read_trace(stream_of(text + fmt::format("1700009999.5 {}\n", whole.bytes())), options);
    EXPECT_TRUE(std::ranges::equal(mapped.times(), whole.times()) &&
                std::ranges::equal(mapped.sizes(), whole.sizes()));
}

TEST(TraceFiles, BlocksParsedOnOtherThreadsKeepTheirOrderAndLineNumbers) {
    constexpr int lines = 200'000;
    const std::string plain = varied_text(lines);
    const Trace whole = read_trace(stream_of(plain), {});
    ASSERT_EQ(whole.packets(), lines);
    EXPECT_EQ(whole.describe()["out_of_order"].count(), 0U);
    for (const std::size_t near : {plain.size() / 5, plain.size() / 2, plain.size() - 100}) {
        const std::string head = plain.substr(0, plain.find('\n', near) + 1);
        const auto with = [&](const std::string& line) { return head + line + plain.substr(head.size()); };
        const Trace commented = read_trace(stream_of(with("# a note\n")), {});
        EXPECT_TRUE(std::ranges::equal(commented.times(), whole.times()) &&
                    std::ranges::equal(commented.sizes(), whole.sizes()));
        for (const std::string& bad : {std::string("1700000001 many\n"), std::string(3U << 20U, '1')}) {
            EXPECT_THAT([&] { read_trace(stream_of(with(bad)), {}); },
                        testing::ThrowsMessage<InputError>(testing::HasSubstr(
                            fmt::format("input:{}:", std::ranges::count(head, '\n') + 1))));
        }
    }
    EXPECT_THROW(read_trace(stream_of(plain, true), {}), InputError);
}

TEST(TraceFiles, ConvertKeepsEveryNanosecondAndByte) {
    const TempFolder folder;
    const std::string text = varied_text(300);
    for (const std::string name : {"out.txt", "out.csv", "out.pcap"}) {
        EXPECT_EQ(run({"convert", "-", "-o", folder.path(name)}, text).status, 0);
        // Under a misleading name, since the content decides.
        const std::string copy = folder.write("copy.gz", read_file(folder.path(name)));
        EXPECT_EQ(run({"convert", copy, "-o", "-"}).out, text) << name;
    }
    EXPECT_EQ(output_of({"tshark", "-n", "-r", folder.path("out.pcap"), "-Y", "udp && !_ws.malformed", "-T",
                         "fields", "-E", "separator=/s", "-e", "frame.time_epoch", "-e", "frame.len"}),
              text);
}

TEST(TraceFiles, AFailedConvertLeavesTheOldFile) {
    const TempFolder folder;
    EXPECT_EQ(run({"convert", "-", "-o", folder.write("out.pcap", "old")}, "-1 100\n0 100\n").status, 2);
    EXPECT_EQ(read_file(folder.path("out.pcap")), "old");
}

TEST(TraceFiles, CapturesGiveWhatTsharkReports) {
    SKIP_WITHOUT_TEST_DATA();
    const std::string table = read_file(test_data("captures/expected.tsv"));
    const std::vector<std::string_view> rows = split(trim(table), '\n');
    ASSERT_GT(rows.size(), 1U);
    for (const std::string_view row : std::span(rows).subspan(1)) {
        const std::vector<std::string_view> cells = split(row, '\t');
        SCOPED_TRACE(cells[0]);
        const std::string path = test_data(fmt::format("captures/{}", cells[0]));
        if (cells[7] == "NA") {
            EXPECT_NE(run({"analyze", path}).err.find("carry no time"), std::string::npos);
            continue;
        }
        const Json trace = run_json({"analyze", path, "--length", "recorded"})["trace"];
        EXPECT_EQ(trace["packets"].number(), to_number(cells[5]));
        EXPECT_EQ(trace["bytes"].number(), to_number(cells[6]));
        if (row.find("timestamps of packet 2 and 60-159 are nonsense") == std::string_view::npos) {
            EXPECT_DOUBLE_EQ(trace["duration_s"].number(), to_number(cells[7]).value_or(-1));
            EXPECT_EQ(trace["out_of_order"].number(), to_number(cells[8]));
        }
    }
}

TEST(TraceFiles, SavedTextsGiveTheirFigures) {
    SKIP_WITHOUT_TEST_DATA();
    const auto totals = [](const std::string& name, std::vector<std::string> flags) {
        flags.insert(flags.begin(), {"analyze", test_data("text/" + name)});
        const Json trace = run_json(flags)["trace"];
        return fmt::format("{} {} {:.6f}", trace["packets"].count(), trace["bytes"].count(),
                           trace["duration_s"].number());
    };
    for (const std::string name : {"wireshark-export.csv", "spreadsheet-semicolons.csv",
                                   "tshark-fields-utf16.txt", "clock-times.csv"}) {
        EXPECT_EQ(totals(name, {}), "300 97498 0.992060") << name;
    }
    EXPECT_EQ(totals("index-microseconds-size.data",
                     {"--time-column", "2", "--size-column", "3", "--time-unit", "us"}),
              "2000 202503 1.624883");
    EXPECT_TRUE(totals("video-frames-milliseconds.data",
                       {"--time-column", "2", "--size-column", "4", "--time-unit", "ms"})
                    .starts_with("2000 216589464 "));
}

TEST(TraceFiles, AScenarioSplitsACaptureByDscp) {
    SKIP_WITHOUT_TEST_DATA();
    const TempFolder folder;
    const std::string scenario = fmt::format(
        "[[hop]]\nrate = '1Gbps'\n[[flow]]\ntrace = '{0}'\nfilter = 'ip[1] >> 2 = 46'\n"
        "[[flow]]\ntrace = '{0}'\nfilter = 'ip[1] >> 2 = 26'\n",
        test_data("captures/voip_sip_rtp_dscp_ef.pcap"));
    const Json flows = run_json({"simulate", folder.write("call.toml", scenario)})["flows"];
    std::map<char, std::uint64_t> both_ways;
    for (const Json& flow : flows.items()) {
        both_ways[flow["name"].text().at(4)] += flow["offered"].count();
    }
    EXPECT_EQ(both_ways, (std::map<char, std::uint64_t>{{'1', 1346}, {'2', 65}}));
}

TEST(TraceFiles, AScenarioIsReadHoweverAnEditorSavedIt) {
    const TempFolder folder;
    folder.write("gaps.txt", "7 5 100\n7 20 300\n");
    const std::string plain =
        "[[hop]]\nrate = \"1Mbps\"\n[[flow]]\ntrace = \"gaps.txt\"\ngaps = true\ntime_column = 2\n"
        "size_column = 3\ntime_unit = \"ms\"\n";
    std::string wide = "\xff\xfe";
    for (const char letter : plain) {
        wide += {letter, '\0'};
    }
    const auto ending_in = [&](std::string_view ending) {
        const std::vector<std::string_view> lines = split(plain, '\n');
        return join({lines.begin(), lines.end()}, ending);
    };
    for (const std::string& saved : {plain, "\xef\xbb\xbf" + plain, wide, ending_in("\r\n"), ending_in("\r"),
                                     ending_in("\u00a0# caf\xe9\n"), "```toml\n" + plain + "```\n"}) {
        EXPECT_EQ(scenario_of(saved, folder.path()).duration, std::chrono::milliseconds{40});
    }
}

TEST(TraceFiles, AScenarioThatIsNoTomlGetsItsRemedy) {
    std::string deep = "a = [\"\"\"\n\"\"\", {b";
    for (int i = 0; i < 100'000; ++i) {
        deep += ".b";
    }
    for (const auto& [text, remedy] : {std::pair<std::string, std::string>("a = 'caf\xe9'\n", "as UTF-8"),
                                       {"a = \"C:\\data\"\n", "single quotes"},
                                       {"a = 1Mbps\n", "need straight quotes"},
                                       {deep + " = 1}]\n", "input:2: a key has more than 16 dots"}}) {
        const std::string error = error_of([&saved = text] { read_toml(*stream_of(saved)); });
        EXPECT_NE(error.find(remedy), std::string::npos) << error;
    }
}

}  // namespace
}  // namespace tracequeue::test
