// What TCP's connections met.

const tcpFlowsOf = (result) => flowsOf(result).filter((flow) => isNumber(flow.goodput_bps));
const transferringFlowsOf = (result) => tcpFlowsOf(result).filter((flow) => flow.transfers > 0);

function sizeText({from_bytes: from, below_bytes: below}) {
    if (!isNumber(below)) {
        return `from ${bytes(from)}`;
    }
    return from > 0 ? `${bytes(from)} to ${bytes(below)}` : `under ${bytes(below)}`;
}

function tcpFigures(result) {
    const flow = transferringFlowsOf(result)[0] ?? tcpFlowsOf(result)[0];
    return flow ?
        [
            ["Goodput", bitRate(flow.goodput_bps), flow.name],
            ["Mean completion", meanText(flow.completion, "s").split(" ±")[0], flow.name]
        ] :
        [];
}

function tcpTables(sources) {
    const sizesOf = (result) => transferringFlowsOf(result).flatMap(
        (flow) => [{...flow, sizes: "all"},
                   ...listOf(flow.completion_by_size)
                       .map((one) => ({...one, name: flow.name, sizes: sizeText(one)}))]);
    return [
        table(
            "TCP",
            [
                "Flow", "Result", "Goodput", "Mean round trip", "Retransmitted", "Marked", "Timeouts",
                "Unfinished", "Fairness", "Played by TCP"
            ],
            rowsOver(
                sources, tcpFlowsOf,
                (flow) => [bitRate(flow.goodput_bps), meanText(flow.round_trip, "s"),
                           digits(flow.retransmitted), digits(flow.marked), digits(flow.timeouts),
                           digits(flow.unfinished), fixed(flow.fairness), percent(flow.closed_loop?.share)]),
            {names: [0, 1]}),
        table("Completion time", ["Flow", "Result", "Size", "Transfers", ...DISTRIBUTION_HEADINGS],
              rowsOver(sources, sizesOf,
                       (one) => [one.sizes, digits(one.completion?.samples),
                                 ...distributionCells(one.completion, "s")]),
              {names: [0, 1, 2]}),
    ];
}

const tcpTails = (sources) => [flowTails(sources, "completion", "Completion time", transferringFlowsOf),
                               flowTails(sources, "round_trip", "Round trip", tcpFlowsOf)];

/** What analyze found of a capture's connections. */
function connectionsSection(sources) {
    const found = sources.filter(({result}) => result.connections);
    const tails = (key, label, unit) => tailPlot({
        title: label,
        label,
        unit,
        curves: found.map(({label: name, style, result}) =>
                              ({...style, label: name, of: result.connections[key]}))
    });
    const rows = found.map(
        ({label, result: {
              connections: all
          }}) => [label, digits(all.count), digits(all.with_handshake), digits(all.data_packets),
                  digits(all.retransmitted), meanText(all.sizes, "bytes"), meanText(all.round_trip, "s")]);
    return section(
        "TCP connections",
        chartGrid(tails("sizes", "Payload", "bytes"), tails("round_trip", "Least round trip", "s")),
        table("",
              [
                  "Trace", "Connections", "With a handshake", "Packets with data", "Retransmitted",
                  "Mean payload", "Mean round trip"
              ],
              rows));
}
