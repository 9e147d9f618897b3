// The result of replay: how well the sender kept its schedule, and any round trips that it measured.

const roundTripFlowsOf = (result) => flowsOf(result).filter((flow) => flow.round_trip);

function roundTripTables(sources) {
    const counts = [
        "delivered", "dropped", "lost_forward", "lost_return", "lost_unknown", "reordered", "duplicates",
        "socket_drops"
    ];
    return [
        table("Round trip", ["Flow", "Result", ...DISTRIBUTION_HEADINGS],
              rowsOver(sources, roundTripFlowsOf, (flow) => distributionCells(flow.round_trip, "s")),
              {names: [0, 1], note: "The reflector's own time is left out."}),
        table("Answers",
              [
                  "Flow", "Result", "Answered", "Lost", "Forward", "Return", "Either way", "Reordered",
                  "Duplicates", "Socket drops"
              ],
              rowsOver(sources, roundTripFlowsOf, (flow) => counts.map((key) => digits(flow[key]))),
              {names: [0, 1]})
    ];
}

function replayView(sources) {
    const {result} = sources[0];
    const pace = (label, figures) => [label, seconds(figures?.duration_s), digits(figures?.rate_pps),
                                      bitRate(figures?.rate_bps)];
    const named = (label, text) => (sources.length > 1 ? `${label}, ${text}` : text);
    return {
        title: "Replay",
        figures: sources.length > 1 ?
            [] :
            [
                ["Sent", digits(result.sent)], ["Skipped", digits(result.skipped)],
                ["Failed", digits(result.failed)],
                ["Rate", bitRate(result.achieved?.rate_bps), `asked: ${bitRate(result.asked?.rate_bps)}`],
                ["99% lateness", seconds(percentileOf(result.lateness, "p99", "s"))]
            ],
        parts: [
            chartGrid(itemTails(sources, roundTripFlowsOf, "round_trip", "Round trip", "s"),
                      itemTails(sources, roundTripFlowsOf, "wait", "Wait", "s"), latenessPlot(sources)),
            roundTripTables(sources),
            table("Pace", ["", "Duration", "Packets/s", "Rate"],
                  sources.flatMap(({label, result: one}) => [pace(named(label, "asked"), one.asked),
                                                             pace(named(label, "achieved"), one.achieved)])),
            table("Flows",
                  [
                      "Flow", "Result", "From", "To", "DSCP", "Sent", "Skipped", "Failed", "Padded",
                      "Trimmed", "Split"
                  ],
                  rowsOver(sources, flowsOf,
                           (flow) => [flow.from, flow.to,
                                      ...[flow.dscp, flow.sent, flow.skipped, flow.failed, flow.padded,
                                          flow.trimmed, flow.split]
                                          .map((count) => digits(count))]),
                  {names: [0, 1, 2, 3]}),
        ],
    };
}

function latenessPlot(sources) {
    return tailPlot({
        title: "The program's own lateness",
        label: "Lateness",
        unit: "s",
        caption: "How long after its time each packet was sent.",
        curves: sources.filter(({result}) => result.lateness)
                    .map(({label, style, result}) => ({...style, label, of: result.lateness}))
    });
}
