// What TCP's connections met, a run over time, and a search over simulations.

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

/** `itemsOf` gives those of a timeline that have a name and points. */
function timelinePlot(sources, title, y, itemsOf, key) {
    const series =
        sources
            .flatMap(({label, result}) =>
                         (result.timeline ? itemsOf(result.timeline) : [])
                             .map((item) => ({
                                      label: sources.length > 1 ? `${item.name}, ${label}` : item.name,
                                      points: listOf(item.points).map((point) => [point.time_s, point[key]])
                                  })))
            .filter((one) => one.points.some(([, value]) => value > 0));
    const {episodes, over_time: overTime, timeline} = sources[0].result;
    // A timeline counts from the run's start, and the episodes from the file's.
    const hasClock = sources.length === 1 && overTime;
    const marks = hasClock ? momentMarks(episodes, -overTime.start_s)
                                 .map((mark) => ({...mark, finest: 10 * timeline?.interval_s})) :
                             [];
    return zoomablePlot({
        title,
        shape: "wide",
        legend: "always",
        marks,
        x: {
            ...timeAxis(hasClock ? clockOf({...overTime, start_s: 0}) : undefined),
            min: 0,
            max: most(series.map((one) => one.points.at(-1)[0]))
        },
        y: {...y, min: 0},
        series: series.slice(0, 2 * MOST_FLOW_CHARTS)
                    .map((one, i) => ({...one, colour: styleOf(i).colour, width: 1.1}))
    },
                        marks[0]);
}

function timelineSection(sources) {
    const flows = (timeline) => listOf(timeline.flows);
    // Where a copy is many connections, their mean window says more than their sum.
    const isCrowd = (flow) =>
        listOf(flow.points).some((point) => point.connections > listOf(flow.windows).length);
    const copies = (timeline) => flows(timeline).flatMap((flow) => {
        const single =
            listOf(flow.points).every((point) => point.connections <= 1) || listOf(flow.windows).length > 1;
        const mean = {
            name: `${flow.name}, mean`,
            points: listOf(flow.points).map((point) => ({...point, window_bytes: point.mean_window_bytes}))
        };
        return [
            ...(single ? listOf(flow.windows).map((one) => ({...one, name: `${flow.name} ${one.copy + 1}`})) :
                         []),
            ...(isCrowd(flow) ? [mean] : [])
        ];
    });
    return section(
        "Over time",
        chartGrid(
            timelinePlot(sources, "Backlog over time", {label: "Largest backlog", unit: "bytes"}, hopsOf,
                         "max_backlog_bytes"),
            timelinePlot(sources, "Throughput of each flow", {label: "Throughput", unit: "bps"}, flows,
                         "throughput_bps"),
            timelinePlot(sources, "Drops over time", {label: "Drops in an interval"}, hopsOf, "dropped"),
            timelinePlot(sources, "Congestion windows", {label: "Window", unit: "bytes"}, copies,
                         "window_bytes")));
}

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

function searchView(sources) {
    const {result} = sources[0];
    const [label, unit] = result.solved_for === "rate_bps" ? ["Rate", "bps"] : ["Buffer", "packets"];
    const [suffix, figureUnit] = isNumber(result.target_s) ? ["_s", "s"] : ["", undefined];
    const points = result.trials.map((trial) => [trial[result.solved_for], trial[`achieved${suffix}`]]);
    const target = result[`target${suffix}`];
    const atAnswer = flowsView(sources);
    return {
        ...atAnswer,
        title: "Dimensioning by simulation",
        parts: [
            plot({
                title: "The search",
                shape: "wide",
                x: {label, unit, log: true},
                y: {label: String(result.target_of).replace("the ", ""), unit: figureUnit, min: 0},
                series: [
                    {label: "simulated", ...styleOf(0), mark: "circle", points},
                    {label: "target", ...GUIDE, points: [points[0], points.at(-1)].map(([x]) => [x, target])}
                ]
            }),
            section("At the answer", atAnswer.parts)
        ],
    };
}
