#include <fmt/core.h>
#include <gtest/gtest.h>

#include "support/inputs.hpp"
#include "support/memory_stream.hpp"
#include "support/property.hpp"
#include "tracequeue/core/random.hpp"
#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/read_trace.hpp"
#include "tracequeue/trace/text/decimal.hpp"

namespace tracequeue::test {
namespace {

using TextFlags = std::vector<std::pair<std::string, std::string>>;

Trace read_saved(std::string_view text, const TextFlags& flags = {}) {
    Setting flow = Setting::table("");
    for (const auto& [key, value] : flags) {
        flow.put({key, flag_for_key(key), Setting::Shape::scalar, value, {}});
    }
    return read_trace(stream_of(text), ReadOptions::of(flow));
}

/// Such as "0:1090 1500000:64", in nanoseconds and bytes; or the message that refuses the text.
std::string reading_of(std::string_view text, const TextFlags& flags = {}) {
    std::vector<std::string> packets;
    const std::string error = error_of([&] {
        const Trace trace = read_saved(text, flags);
        for (std::size_t i = 0; i < trace.packets(); ++i) {
            packets.push_back(fmt::format("{}:{}", trace.times()[i].count(), trace.sizes()[i]));
        }
    });
    return packets.empty() ? error : join(packets, " ");
}

std::string as_utf16(std::string_view text, bool big_endian) {
    std::string wide;
    for (const char letter : text) {
        wide += big_endian ? std::string{'\0', letter} : std::string{letter, '\0'};
    }
    return wide;
}

constexpr std::string_view three_packets = "0:1090 1500000:64 1250000000:1500";

TEST(TextReader, EveryWayOfSavingGivesTheSamePackets) {
    const std::string plain = "0 1090\n0.0015 64\n1.25 1500\n";
    const std::vector<std::string> forms{
        plain,
        "\xef\xbb\xbf" + plain,
        "\xff\xfe" + as_utf16(plain, false),
        "\xfe\xff" + as_utf16(plain, true),
        as_utf16(plain, false),
        as_utf16(as_utf16(plain, true), true),  // UTF-32
        as_utf16(std::string(300'001, '\n').replace(0, plain.size(), plain), true),
        "```\n" + plain + "```\n",
        "0 1090\r\n0.0015 64\r\n1.25 1500\r\n\x1a",
        "0 1090\r0.0015 64\r1.25 1500",
        "   0.000000    1090  \n\n   0.001500      64\n# pause\n   1.250000    1500 # last\n",
        "0\t1090\n1.5e-3\t64\n1.25E+00\t1.5e3\n",
        "time,size\n0,1090\n0.0015,64\ntime,size\n1.25,1500\n",
        "size,time\n1090,0\n64,0.0015\n1500,1.25\n",
        "\"time\",\"bytes\"\n\"0\",\"1,090\"\n\"0.0015\",\"64\"\n\"1.25\",\"1,500\"\n",
        "sep=;\nUplink, lab 2;\n;\nZeit (ms);Bytes\n0;1.090\n1,5;64\n1.250,0;1.500\n;\n",
        "Time\uff08ms\uff09,Length\n0,1090\n1.5,64\n1250,1500\n",
        "time_us|size_bits\n0|8720\n1500|512\n1250000|12000\n",
        "time,size\nms,bytes\n0,1090\n1.5,64\n1250,1500\n",
        "# time in ms, bytes\n0 1090\n1.5 64\n1250 1500\n",
        "0 s,1090 B\n1.5 ms,64 B\n1.25s,1500B\n",
        "0.0 ms 1090 bytes\n1.5 ms 64 bytes\n1.25 s 1500 bytes\n",
        "frame.time_delta\tframe.len\n0\t1090\n0.0015\t64\n1.2485\t1500\n",
        "1700000000.000000001 1090\n1700000000.001500001 64\n1700000001.250000001 1500\n",
        "1700000000000000 1090\n1700000000001500 64\n1700000001250000 1500\n",
        "2026-02-28T23:59:59Z,1090\n2026-02-28T23:59:59.0015Z,64\n2026-03-01T00:00:00.25Z,1500\n",
        "23:59:59.0 1090\n23:59:59.0015 64\n00:00:00.25 1500\n",
        "Mar  1, 2026 10:00:00 CET|1090\nMar 1 2026 10:00:00.0015 CET|64\nMar 1 2026 10:00:01.25 CET|1500",
        "0.0 1 2 23 2436 1090\n0.0015 2 1 2436 23 64\n1.25 3 4 119 1022 1500\n",
        "No.,Time,Len,Info\n1,0,1090,\"a,\nc\nd\"\n2,0.0015,64,5\" x\n3,1.25,1500,\nTotal,1.2515,2654,\n",
    };
    for (const std::string& form : forms) {
        EXPECT_EQ(reading_of(form), three_packets) << printable(form);
    }
}

TEST(TextReader, FlagsSettleWhatTheFileLeavesOpen) {
    EXPECT_EQ(reading_of("1 0 1090\n2 1500 64\n3 1250000 1500\n",
                         {{"time_column", "2"}, {"size_column", "3"}, {"time_unit", "us"}}),
              three_packets);
    EXPECT_EQ(reading_of("a,b,c\n7,0,1090\n7,0.0015,64\n7,1.25,1500\n",
                         {{"time_column", "B"}, {"size_column", "c"}}),
              three_packets);
    EXPECT_EQ(reading_of("3 1090\n0.0015 64\n1.2485 1500\n", {{"gaps", "true"}}), three_packets);
    EXPECT_EQ(reading_of("0\n0.5\n", {{"size", "1kB"}}), "0:1000 500000000:1000");
    EXPECT_EQ(reading_of("Uplink, lab\n\nTime (ms)\n0,000\n0,168\n", {{"size", "1B"}}), "0:1 168000:1");
    EXPECT_EQ(reading_of("5\n0\n7\n", {{"series", "true"}, {"bin", "1us"}}), "0:5 1000:0 2000:7");
    EXPECT_EQ(reading_of("10 1\n11 2\n12 3\n13 4\n", {{"from", "1s"}, {"until", "3s"}}), "0:2 1000000000:3");
}

TEST(TextReader, RefusalsNameThePlaceAndTheRemedy) {
    const std::vector<std::pair<std::string, std::string>> cases{
        {"", "no packets"},
        {"time,size\n", "no packets"},
        {"1 273 30\n2 934 99\n", "1 (1 2), 2 (273 934), 3 (30 99); add --time-column N and --size-column N"},
        {"0.1\n0.2\n", "--size 1500B"},
        {"0 1\n1 2\n2 NaN\n3 4\n", "input:3: column 2"},
        {"0 1\n1 2\n2 -5\n", "input:3: column 2"},
        {"0 1\n1 2\n2 5ms\n", "input:3: column 2"},
        {"0 1\n1 2\n2 3 4\n3 4\n", "input:3: \"2 3 4\" has 3 columns"},
        {"time,size\nn/a,1\n1,2\n2,3\n", "input:2: column 1"},
        {"time,size,note\n0,1,\"open\nbad\n1,2,x\n2,3,y\n", "input:3: column 1"},
        {"0,1\n1,2\n#DIV/0!,3\n", "input:3: column 1"},
        {"0 1\n2000000000 1\n", "36 years"},
        {"0 0\n1 0\n", "size 0"},
        {"0 1\n" + std::string(2'000'000, '1'), "input:2: the line is longer than 1 MiB"},
        {std::string("\x7f"
                     "ELF\2\1\1\0\0\0\0\0",
                     12),
         "neither text, pcap nor pcapng"},
    };
    for (const auto& [text, message] : cases) {
        EXPECT_NE(reading_of(text).find(message), std::string::npos) << reading_of(text);
    }
    EXPECT_NE(reading_of("0 1\n", {{"filter", "udp"}}).find("--filter does not apply"), std::string::npos);
    EXPECT_NE(reading_of("0 1\n1 1\n", {{"from", "2s"}}).find("no packet lies"), std::string::npos);
}

TEST(TextReader, BackwardTimesAreCountedAndSortedStably) {
    constexpr std::string_view text = "2 1\n1 2\n3 3\n1 4\n";
    EXPECT_EQ(reading_of(text), "0:2 0:4 1000000000:1 2000000000:3");
    EXPECT_EQ(read_saved(text).describe()["out_of_order"].count(), 2U);
    EXPECT_EQ(read_saved(text).warnings().size(), 1U);
}

TEST(TextReader, WhatIsGuessedOrLeftOutIsSaid) {
    for (const std::string_view text : {"t,size\n0.5,1\n1,2\nTotal,3\n", "time,size_kib\n0,0.001\n1,1\n"}) {
        EXPECT_EQ(read_saved(text).warnings().size(), 1U) << text;
    }
}

TEST(TextReader, TheFastPathAgreesWithTheGeneralOne) {
    expect_property([] {
        std::string fast;
        std::string general;
        const auto number = [](std::uint64_t most) {
            return *rc::gen::resize(100, rc::gen::inRange<std::uint64_t>(0, most));
        };
        const std::uint64_t base = number(2) * 1'700'000'000;
        for (std::uint64_t lines = 1 + number(15); lines > 0; --lines) {
            const std::string time =
                fmt::format("{}.{}", base + number(1000),
                            fmt::format("{:012}", number(1'000'000'000'000)).substr(0, 1 + number(12)));
            const std::uint64_t size = 1 + (number(1U << 28U) >> number(28));
            fast += fmt::format("{}{} {}{}\n", std::string(number(10), ' '), time,
                                std::string(number(10), ' '), size);
            general += fmt::format("\"{}\",\"{}\"\n", time, size);
        }
        const TextFlags columns{{"time_column", "1"}, {"size_column", "2"}};
        RC_ASSERT(reading_of(fast, columns) == reading_of(general, columns));
        RC_ASSERT(reading_of(fast, columns).starts_with("0:"));
    });
}

/// Lines of one shape, whose seconds may gain a digit on the way.
std::vector<std::string> aligned_text(Random& random) {
    const auto any = [&](std::initializer_list<std::uint64_t> values) {
        return values.begin()[random() % values.size()];
    };
    std::uint64_t ns = 1'000'000'000 * any({0, 95, 9'999'990, 1'709'999'995, 8'999'999'990});
    const std::uint64_t width = any({0, 0, 6, 15, 16});
    const std::uint64_t decimals = random() % 10;
    const std::uint64_t size_width = any({0, 0, 5, 8});
    const std::string_view separator = std::array{" ", "\t", ",", ";"}.at(random() % 4);
    const std::string_view tail = std::array{"", "", "\r", " ", " \r"}.at(random() % 5);
    std::vector<std::string> lines;
    for (std::uint64_t left = 20 + random() % 700; left > 0; --left) {
        ns += random() % 100'000'000;
        const std::string fraction =
            fmt::format(".{:09}", ns % 1'000'000'000).substr(0, decimals > 0 ? decimals + 1 : 0);
        lines.push_back(fmt::format("{:{}}{}{}{:{}}{}", ns / 1'000'000'000, width + (width == 0 ? 1 : 0),
                                    fraction, separator,
                                    1 + random() % (random() % 50 == 0 ? largest_packet_bytes : 1500),
                                    size_width + (size_width == 0 ? 1 : 0), tail));
    }
    return lines;
}

// A comment after every other line keeps the lines from being parsed as vectors.
TEST(TextReader, AlignedLinesAreReadAsSingleOnesAre) {
    std::size_t accepted = 0;
    expect_property([&] {
        Random random(*rc::gen::arbitrary<std::uint64_t>());
        std::vector<std::string> lines = aligned_text(random);
        for (int round = 0; round < 4; ++round) {
            std::string together;
            std::string apart;
            for (std::size_t i = 0; i < lines.size(); ++i) {
                together += lines[i] + '\n';
                apart += lines[i] + (i % 2 == 1 ? "\n#\n" : "\n");
            }
            const TextFlags columns{{"time_column", "1"}, {"size_column", "2"}, {"time_unit", "s"}};
            const std::string read = reading_of(together, columns);
            const std::string expected = reading_of(apart, columns);
            RC_ASSERT(read.starts_with("0:") == expected.starts_with("0:"));
            RC_ASSERT(read == expected || !read.starts_with("0:"));
            accepted += read.starts_with("0:") ? 1U : 0U;
            std::string& damaged = lines[15 + random() % (lines.size() - 15)];
            damaged[random() % damaged.size()] = std::string_view(" 07/:.-e").at(random() % 8);
        }
    });
    EXPECT_GT(accepted, 100U);
}

TEST(TextReader, ManyDigitsInALargeUnitDoNotOverflow) {
    constexpr std::int64_t large = 9'000'000'000'000'000'000;
    EXPECT_EQ(parse_scaled("0.000000000000002" + std::string(30, '0'), large, '.'), 18'000);
    EXPECT_EQ(parse_scaled("0.5" + std::string(30, '0'), large, '.'), large / 2);
    EXPECT_EQ(parse_scaled(std::string(30, '2'), large, '.'), std::nullopt);
}

TEST(TextReader, LinesAreCountedAcrossBlocks) {
    std::string text;
    for (int i = 0; i < 60'000; ++i) {
        text += fmt::format("{}.5 100\r\n", i);
    }
    EXPECT_EQ(read_saved(text).bytes(), 6'000'000U);
    EXPECT_TRUE(reading_of(text + "x 1\n").starts_with("input:60001:"));
    EXPECT_EQ(error_of([&] { read_trace(stream_of(text, true)); }), "input: the disk failed");
}

}  // namespace
}  // namespace tracequeue::test
