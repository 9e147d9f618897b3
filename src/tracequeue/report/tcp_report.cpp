#include "tracequeue/report/tcp_report.hpp"

#include <fmt/core.h>

#include "tracequeue/core/text.hpp"
#include "tracequeue/report/json/result_json.hpp"
#include "tracequeue/report/table/result_table.hpp"
#include "tracequeue/report/table/text_table.hpp"
#include "tracequeue/result/distribution_pool.hpp"

namespace tracequeue {
namespace {

std::vector<std::string> spread_cells(std::vector<std::string> cells, const Distribution& values,
                                      std::string (*format)(double)) {
    cells.insert(cells.end(), {mean_cell(values, format), percentile_cell(values, "p50", format),
                               percentile_cell(values, "p90", format), percentile_cell(values, "p99", format),
                               values.samples > 0 ? format(values.max.value_or(0)) : "-"});
    return cells;
}

std::string size_label(const TcpResult::SizeClass& sizes) {
    const auto bytes = [](std::uint64_t count) { return format_bytes(static_cast<double>(count)); };
    if (!sizes.below_bytes) {
        return fmt::format("  from {}", bytes(sizes.from_bytes));
    }
    return sizes.from_bytes == 0
               ? fmt::format("  under {}", bytes(*sizes.below_bytes))
               : fmt::format("  {} to {}", bytes(sizes.from_bytes), bytes(*sizes.below_bytes));
}

std::string closed_loop_line(const FlowResult& flow) {
    const Json played = flow.details["closed_loop"];
    if (played.is_null()) {
        return "";
    }
    std::vector<std::string> left;
    for (const Json& one : played["left_open_loop"].items()) {
        left.push_back(fmt::format("{} with {}", count_of(one["connections"].count(), "connection"),
                                   one["reason"].text()));
    }
    return fmt::format(
        "\nFlow {}: {} played again, with {:.1f}% of the bytes. {:.1f}% stayed open-loop{}{}.\n",
        printable(flow.name), count_of(played["connections"].count(), "connection"),
        100 * played["share"].number(), 100 * played["open_loop_share"].number(),
        left.empty() ? "" : ", among them ", join(left));
}

Distribution distribution_of(const LogHistogram& values, double scale) {
    DistributionPool pool;
    pool.add(values);
    return pool.finish(scale);
}

}  // namespace

std::string tcp_tables(const std::vector<FlowResult>& flows) {
    TextTable totals(
        {"TCP", "goodput", "mean round trip", "retransmitted", "marked", "timeouts", "fairness"});
    TextTable completions({"completion", "transfers", "unfinished", "mean", "50%", "90%", "99%", "max"});
    std::string notes;
    bool has_transfers = false;
    for (const FlowResult& flow : flows) {
        if (!flow.tcp) {
            continue;
        }
        const TcpResult& tcp = *flow.tcp;
        totals.add({flow.name, format_rate(tcp.goodput_bps.value), mean_cell(tcp.round_trip, format_seconds),
                    format_count(tcp.retransmitted), format_count(tcp.marked), format_count(tcp.timeouts),
                    tcp.fairness ? fmt::format("{:.3f}", *tcp.fairness) : "-"});
        if (tcp.transfers + tcp.unfinished > 0) {
            has_transfers = true;
            completions.add(
                spread_cells({flow.name, format_count(tcp.transfers), format_count(tcp.unfinished)},
                             tcp.completion, format_seconds));
        }
        if (tcp.captured_completion.samples > 0) {
            completions.add(spread_cells({"  as captured", "", ""}, tcp.captured_completion, format_seconds));
        }
        for (std::size_t i = 0; tcp.by_size.size() > 1 && i < tcp.by_size.size(); ++i) {
            const Distribution& completion = tcp.by_size[i].completion;
            completions.add(
                spread_cells({size_label(tcp.by_size[i]),
                              format_count(static_cast<std::uint64_t>(completion.samples.value_or(0))), ""},
                             completion, format_seconds));
        }
        notes += closed_loop_line(flow);
    }
    return totals.paragraph() + (has_transfers ? completions.paragraph() : "") + notes;
}

Json to_json(const ConnectionSummary& summary) {
    return summary.count == 0
               ? Json()
               : Json::object(
                     {{"count", summary.count},
                      {"with_handshake", summary.with_handshake},
                      {"data_packets", summary.data_packets},
                      {"retransmitted", summary.retransmitted},
                      {"sizes", to_json(distribution_of(summary.sizes, 1), "bytes")},
                      {"round_trip", to_json(distribution_of(summary.round_trips, 1 / ns_per_second), "s")}});
}

std::string to_table(const ConnectionSummary& summary) {
    if (summary.count == 0) {
        return "";
    }
    TextTable table({"of a connection", "mean", "50%", "90%", "99%", "max"});
    table.add(spread_cells({"payload"}, distribution_of(summary.sizes, 1), format_bytes));
    table.add(spread_cells({"least round trip"}, distribution_of(summary.round_trips, 1 / ns_per_second),
                           format_seconds));
    return fmt::format(
        "\nTCP: {}, {} with a handshake. Of {} with data, {} are retransmitted or out of order.\n{}",
        count_of(summary.count, "connection"), format_count(summary.with_handshake),
        count_of(summary.data_packets, "packet"), format_count(summary.retransmitted), table.text());
}

}  // namespace tracequeue
