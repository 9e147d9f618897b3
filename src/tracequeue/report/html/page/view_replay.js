// How well the sender kept its schedule: the result of replay.

function replayView(sources) {
    const {result} = sources[0];
    const pace = (label, figures) => [label, seconds(figures?.duration_s), digits(figures?.rate_pps),
                                      bitRate(figures?.rate_bps)];
    const sentence = ({label, result: one}) => `${sources.length > 1 ? `${label}: the` : "The"} sender ` +
        `${one.kept_up === false ? "could not keep up" : "kept up"}: it sent ${countOf(one.sent, "packet")}` +
        (one.lateness?.samples > 0 ? `, half of them within ${seconds(one.lateness.p50_s)} of their time.` :
                                     ".");
    const named = (label, text) => (sources.length > 1 ? `${label}, ${text}` : text);
    return {
        title: "Replay",
        verdict: sources.map(sentence).join(" "),
        figures: sources.length > 1 ?
            [] :
            [
                ["Sent", digits(result.sent)], ["Skipped", digits(result.skipped)],
                ["Failed", digits(result.failed)],
                ["Rate", bitRate(result.achieved?.rate_bps), `asked: ${bitRate(result.asked?.rate_bps)}`],
                ["99% lateness", seconds(percentileOf(result.lateness, "p99", "s"))]
            ],
        parts: [
            chartGrid(latenessPlot(sources)),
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
