// What each flow suffered: the results of simulate, solve, emulate and sink. A source is {label, result}.

const MOST_FLOW_CHARTS = 8;
const FLOW_TAILS = [["wait", "Wait"], ["delay", "Delay"], ["jitter", "Jitter"]];

const flowsOf = (result) => listOf(result.flows);

function foregroundOf(result) {
    const foreground = flowsOf(result).filter((flow) => !flow.background);
    return foreground.length > 0 ? foreground : flowsOf(result);
}

/** The foreground flow with the longest waits. */
function worstFlowOf(result) {
    const suffering = (flow) => flow.wait?.p99_s ?? flow.wait?.mean_s ?? 0;
    return foregroundOf(result).reduce((a, b) => (suffering(b) > suffering(a) ? b : a), foregroundOf(result)[0]);
}

function flowSentence(flow) {
    const p99 = percentileOf(flow.wait, "p99", "s");
    const loss = flow.loss_probability > 0 ? `loses ${percent(flow.loss_probability)} of its packets` : "loses no packets";
    if (flow.wait?.samples === 0) {
        return `${flow.name} has no packet delivered`;
    }
    return `${flow.name} waits ${seconds(flow.wait?.mean_s)} on average` +
           `${isNumber(p99) ? ` and ${seconds(p99)} at the 99th percentile,` : ""} and ${loss}`;
}

function flowsVerdict(sources) {
    const worst = sources.map(({result}) => worstFlowOf(result));
    if (!worst[0]) {
        return "No flow was measured.";
    }
    if (sources.length === 1) {
        const others = foregroundOf(sources[0].result).length > 1;
        return `Flow ${flowSentence(worst[0])}.${others ? " No other foreground flow waits longer." : ""}`;
    }
    const means = sources.map(({label, result}) => [label, flowsOf(result).find((flow) => flow.name === worst[0].name)])
                      .filter(([, flow]) => flow).map(([label, flow]) => `${seconds(flow.wait?.mean_s)} in ${label}`);
    return `The mean wait of flow ${worst[0].name} is ${means.join(", ")}.`;
}

function flowFigures(result) {
    const flow = worstFlowOf(result);
    const busiest = most(listOf(result.hops).map((hop) => hop.utilization));
    return flow ? [
        ["Mean wait", seconds(flow.wait?.mean_s), flow.name],
        ["99% wait", seconds(percentileOf(flow.wait, "p99", "s")), flow.name],
        ["Mean delay", seconds(flow.delay?.mean_s), flow.name],
        ["Loss", percent(flow.loss_probability), flow.name],
        ["Throughput", bitRate(flow.throughput_bps), flow.name],
        ["Utilization", percent(busiest), listOf(result.hops).find((hop) => hop.utilization === busiest)?.name],
    ] : [];
}

/** One row for each item of each source; the source's name is left out when there is but one. */
function rowsOver(sources, itemsOf, cellsOf) {
    return sources.flatMap(({label, result}) => itemsOf(result).map(
        (item) => [item.name, sources.length > 1 ? label : "", ...cellsOf(item)]));
}

function flowTables(sources) {
    const names = {names: [0, 1]};
    const counted = (flow, count) => (flow.offered > 0 ? digits(count) : "–");
    const distribution = ([key, label]) => table(
        label, ["Flow", "Result", ...DISTRIBUTION_HEADINGS],
        rowsOver(sources, (result) => flowsOf(result).filter((flow) => flow[key]), (flow) => distributionCells(flow[key], "s")),
        {...names, note: key === "wait" && sources.some(({result}) => result.inputs?.replications > 1)
            ? "± is the 95% interval between replications." : ""});
    return [
        table("Packets", ["Flow", "Result", "Offered", "Delivered", "Dropped", "Loss", "Throughput", "Reordered",
                          "Duplicates", "Socket drops"],
              rowsOver(sources, flowsOf, (flow) => [
                  counted(flow, flow.offered), counted(flow, flow.delivered), counted(flow, flow.dropped),
                  digits(flow.loss_probability), bitRate(flow.throughput_bps), digits(flow.reordered),
                  digits(flow.duplicates), digits(flow.socket_drops)]), names),
        FLOW_TAILS.map(distribution),
        table("Backlog", ["Hop", "Result", "Utilization", ...DISTRIBUTION_HEADINGS],
              rowsOver(sources, (result) => listOf(result.hops),
                       (hop) => [percent(hop.utilization), ...distributionCells(hop.backlog, "bytes")]), names),
    ];
}

/** One source's items share a chart. With several sources each item gets its own, with a curve a source. */
function itemTails(sources, itemsOf, key, label, unit) {
    if (sources.length === 1) {
        const curves = itemsOf(sources[0].result).filter((item) => item[key]).map(
            (item, i) => ({label: item.name, of: item[key], ...styleOf(i)}));
        return tailPlot({title: curves.length === 1 ? `${label} of ${curves[0].label}` : label, label, unit, curves});
    }
    const names = distinct(sources.flatMap(({result}) => itemsOf(result).map((item) => item.name)));
    const curvesOf = (matches) => sources.flatMap((source) => itemsOf(source.result).filter(
        (item) => matches(item) && item[key]).map((item) => ({...source.style, label: source.label, of: item[key]})));
    if (sources.every(({result}) => itemsOf(result).length <= 1) && names.length > 1) {
        return tailPlot({title: label, label, unit, curves: curvesOf(() => true)});
    }
    return names.slice(0, MOST_FLOW_CHARTS).map((name) => tailPlot({
        title: `${label} of ${name}`, label, unit, curves: curvesOf((item) => item.name === name),
        followFirst: sources[0].isReference,
    }));
}

const flowTails = (sources, key, label, itemsOf = flowsOf) => itemTails(sources, itemsOf, key, label, "s");

function hopTails(sources) {
    const hopsOf = (result) => listOf(result.hops);
    return itemTails(sources, hopsOf, "backlog", "Backlog", "bytes");
}

function throughputPlot(sources) {
    const series = sources.flatMap(({label, result}) => flowsOf(result).filter((flow) => listOf(flow.throughput).length > 1).map(
        (flow) => ({label: sources.length > 1 ? `${flow.name}, ${label}` : flow.name,
                    points: flow.throughput.map((point) => [point.time_s, point.rate_bps])})));
    return plot({title: "Throughput over time", x: {label: "Time", unit: "s", min: 0, tight: true},
                 y: {label: "Throughput", unit: "bps", min: 0},
                 series: series.map((one, i) => ({...one, colour: styleOf(i).colour, width: 1.3}))});
}

function parameterTables(sources) {
    return sources.filter(({result}) => result.parameters).map(({label, result}) => table(
        `Derived by ${sources.length > 1 ? label : result.engine}`, ["Parameter", "Value"], fieldRows(result.parameters),
        {names: [0, 1]}));
}

function flowsView(sources) {
    const {result} = sources[0];
    const titles = {simulate: "Simulation", solve: "Markov model", emulate: "Emulation", sink: "Measurement"};
    const only = sources.length === 1;
    return {
        title: only ? titles[result.command] ?? "Result" : "Results laid over each other",
        context: only ? [scenarioText(result.inputs), result.command === "simulate" ? runText(result.inputs) : "",
                         result.command === "simulate" ? `engine ${result.engine}` : ""] : [],
        verdict: flowsVerdict(sources),
        figures: only ? flowFigures(result) : [],
        parts: [chartGrid(FLOW_TAILS.map(([key, label]) => flowTails(sources, key, label)), hopTails(sources),
                          throughputPlot(sources), latenessPlot(sources)),
                section("Figures", flowTables(sources), parameterTables(sources))],
    };
}

function replayView(sources) {
    const {result} = sources[0];
    const pace = (label, figures) => [label, seconds(figures?.duration_s), digits(figures?.rate_pps), bitRate(figures?.rate_bps)];
    const sentence = ({label, result: one}) => `${sources.length > 1 ? `${label}: the` : "The"} sender ` +
        `${one.kept_up === false ? "could not keep up" : "kept up"}: it sent ${countOf(one.sent, "packet")}` +
        (one.lateness?.samples > 0 ? `, half of them within ${seconds(one.lateness.p50_s)} of their time.` : ".");
    const named = (label, text) => (sources.length > 1 ? `${label}, ${text}` : text);
    return {
        title: "Replay",
        verdict: sources.map(sentence).join(" "),
        figures: sources.length > 1 ? [] : [
            ["Sent", digits(result.sent)], ["Skipped", digits(result.skipped)], ["Failed", digits(result.failed)],
            ["Rate", bitRate(result.achieved?.rate_bps), `asked: ${bitRate(result.asked?.rate_bps)}`],
            ["99% lateness", seconds(percentileOf(result.lateness, "p99", "s"))]],
        parts: [
            chartGrid(latenessPlot(sources)),
            table("Pace", ["", "Duration", "Packets/s", "Rate"], sources.flatMap(({label, result: one}) => [
                pace(named(label, "asked"), one.asked), pace(named(label, "achieved"), one.achieved)])),
            table("Flows", ["Flow", "Result", "From", "To", "DSCP", "Sent", "Skipped", "Failed", "Padded", "Trimmed", "Split"],
                  rowsOver(sources, flowsOf, (flow) => [flow.from, flow.to, ...[flow.dscp, flow.sent, flow.skipped,
                      flow.failed, flow.padded, flow.trimmed, flow.split].map((count) => digits(count))]),
                  {names: [0, 1, 2, 3]}),
        ],
    };
}

function latenessPlot(sources) {
    return tailPlot({title: "The program's own lateness", label: "Lateness", unit: "s",
                     caption: "How long after its time each packet was sent.",
                     curves: sources.filter(({result}) => result.lateness).map(
                         ({label, style, result}) => ({...style, label, of: result.lateness}))});
}
