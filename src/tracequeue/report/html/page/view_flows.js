// What each flow suffered: the results of simulate, solve, emulate and sink. A source is {label, result}.

const MOST_FLOW_CHARTS = 8;
const FLOW_TAILS = [["wait", "Wait"], ["delay", "Delay"], ["jitter", "Jitter"]];

const flowsOf = (result) => listOf(result.flows);
const hopsOf = (result) => listOf(result.hops);

/** The classes that pool several flows; any other would repeat its flow's figures. */
const pooledClassesOf = (result) => listOf(result.classes).filter((one) => listOf(one.flows).length > 1);
const flowsAndClassesOf = (result) => [...flowsOf(result), ...pooledClassesOf(result)];

function foregroundOf(result) {
    const foreground = flowsOf(result).filter((flow) => !flow.background);
    return foreground.length > 0 ? foreground : flowsOf(result);
}

/** The foreground flow with the longest waits. */
function worstFlowOf(result) {
    const suffering = (flow) => flow.wait?.p99_s ?? flow.wait?.mean_s ?? 0;
    return foregroundOf(result).reduce((a, b) => (suffering(b) > suffering(a) ? b : a),
                                       foregroundOf(result)[0]);
}

function flowFigures(result) {
    const flow = worstFlowOf(result);
    const busiest = most(hopsOf(result).map((hop) => hop.utilization));
    return flow ?
        [
            ["Mean wait", seconds(flow.wait?.mean_s), flow.name],
            ["99% wait", seconds(percentileOf(flow.wait, "p99", "s")), flow.name],
            ["Mean delay", seconds(flow.delay?.mean_s), flow.name],
            ["Loss", flagged(percent(flow.loss_probability), flow, "loss_probability"), flow.name],
            ["Throughput", bitRate(flow.throughput_bps), flow.name],
            [
                "Utilization", percent(busiest),
                hopsOf(result).find((hop) => hop.utilization === busiest)?.name
            ],
            ["Fairness", flowsOf(result).length > 1 ? fixed(result.fairness) : "–", "Jain's index"],
        ] :
        [];
}

/** One row for each item of each source; the source's name is left out when there is but one. */
function rowsOver(sources, itemsOf, cellsOf) {
    const rows =
        sources.flatMap(({label, result}) => itemsOf(result).map(
                            (item) => [item.name, sources.length > 1 ? label : "", ...cellsOf(item)]));
    const names = distinct(rows.map(([name]) => name));
    return rows.sort(([a], [b]) => names.indexOf(a) - names.indexOf(b));
}

function flowTables(sources) {
    const names = {names: [0, 1]};
    const counted = (flow, count) => (flow.offered > 0 ? digits(count) : "–");
    const dropReasons = (flow) => Object.entries(flow.drops ?? {})
                                      .filter(([, count]) => count > 0)
                                      .map(([reason, count]) => `${reason} ${digits(count)}`)
                                      .join(", ");
    const intervals = sources.some(({result}) => result.intervals_reliable === false) ?
        "± is the 95% interval between replications; heavy tails make it too narrow here." :
        "± is the 95% interval between replications.";
    const distribution = ([key, label]) => table(
        label, ["Flow", "Result", ...DISTRIBUTION_HEADINGS],
        rowsOver(sources, (result) => flowsAndClassesOf(result).filter((flow) => flow[key]),
                 (flow) => distributionCells(flow[key], "s").map((cell) => flagged(cell, flow, key))),
        {
            ...names,
            note: key === "wait" && sources.some(({result}) => flowsOf(result)[0]?.wait?.mean_interval_s) ?
                intervals :
                ""
        });
    return [
        table(
            "Packets",
            [
                "Flow", "Result", "Offered", "Delivered", "Dropped", "Loss", "Throughput", "Reordered",
                "Duplicates", "Socket drops", "Y.1541 class", "Drops by reason"
            ],
            rowsOver(sources, flowsAndClassesOf,
                     (flow) => [counted(flow, flow.offered), counted(flow, flow.delivered),
                                counted(flow, flow.dropped),
                                flagged(percent(flow.loss_probability), flow, "loss_probability"),
                                bitRate(flow.throughput_bps), digits(flow.reordered), digits(flow.duplicates),
                                digits(flow.socket_drops), digits(flow.y1541_class), dropReasons(flow)]),
            {names: [0, 1, 11]}),
        FLOW_TAILS.map(distribution),
        table("Backlog", ["Hop", "Result", "Utilization", "Loss", ...DISTRIBUTION_HEADINGS],
              rowsOver(sources, (result) => hopsOf(result).map(namedByBacklog),
                       (hop) => [percent(hop.utilization), percent(hop.loss_probability),
                                 ...distributionCells(hop.backlog, "bytes")]),
              names),
    ];
}

/** One source's items share a chart. With several sources each item gets its own, with a curve a source. */
function itemTails(sources, itemsOf, key, label, unit, title = label) {
    if (sources.length === 1) {
        const {result} = sources[0];
        const placeOf = (item) => Math.max(flowsOf(result).indexOf(item), hopsOf(result).indexOf(item));
        const curves =
            itemsOf(result).filter((item) => item[key]).map((item) => ({
                                                                label: item.name,
                                                                of: item[key],
                                                                isUnreliable: isUnreliable(item, key),
                                                                ...styleOf(placeOf(item))
                                                            }));
        return tailPlot(
            {title: curves.length === 1 ? `${label} of ${curves[0].label}` : title, label, unit, curves});
    }
    const names = distinct(sources.flatMap(({result}) => itemsOf(result).map((item) => item.name)));
    const curvesOf = (matches) =>
        sources.flatMap((source) => itemsOf(source.result)
                                        .filter((item) => matches(item) && item[key])
                                        .map((item) => ({
                                                 ...source.style,
                                                 label: source.label,
                                                 of: item[key],
                                                 isUnreliable: isUnreliable(item, key)
                                             })));
    if (sources.every(({result}) => itemsOf(result).length <= 1) && names.length > 1) {
        return tailPlot({title: label, label, unit, curves: curvesOf(() => true)});
    }
    return names.slice(0, MOST_FLOW_CHARTS).map((name) => tailPlot({
                                                    title: `${label} of ${name}`,
                                                    label,
                                                    unit,
                                                    curves: curvesOf((item) => item.name === name),
                                                    followFirst: sources[0].isReference,
                                                    legend: "always",
                                                }));
}

const flowTails = (sources, key, label, itemsOf = flowsOf) => itemTails(sources, itemsOf, key, label, "s");

/** The wait in logarithmic bins, for the flows whose tail is close to a power law: a straight line here. */
function densityPlot({result}) {
    const straight = flowsOf(result).filter((flow) => flow.wait?.power_law?.r_squared >= 0.97);
    const series = straight.slice(0, 4).flatMap((flow) => {
        const {exponent, coefficient, from_s: from, to_s: to} = flow.wait.power_law;
        const {colour} = styleOf(flowsOf(result).indexOf(flow));
        const points =
            listOf(flow.wait.log_bins).map(([low, high, p]) => [Math.sqrt(low * high), p / (high - low)]);
        return [
            {
                label: `${flow.name}, exponent ${fixed(exponent)}`,
                colour,
                mark: "circle",
                size: 2.8,
                line: false,
                points
            },
            {colour, points: [from, to].map((x) => [x, coefficient * x ** -exponent])}
        ];
    });
    return plot({
        title: "Density of the wait",
        caption: "In logarithmic bins, for flows whose tail is close to a power law.",
        x: {label: "Wait", unit: "s", log: true},
        y: {label: "Density", unit: "per s", log: true, powers: true},
        legend: "always",
        series
    });
}

/** A Markov model's distribution of the packets present. */
function populationPlot({result}) {
    const classes = listOf(result.classes).length > 1 ? result.classes : [];
    const series = [...hopsOf(result), ...classes]
                       .filter((item) => item.in_system?.pmf)
                       .map((item, i) => ({
                                label: item.name,
                                ...styleOf(i),
                                mark: item.in_system.pmf.length > 60 ? undefined : markOf(i),
                                size: 2.5,
                                points: item.in_system.pmf.map((p, n) => [n, p]).filter(([, p]) => p > 1e-15)
                            }));
    return plot({
        title: "Packets in the system",
        legend: "always",
        x: {label: "Number n", unit: "packets", min: 0},
        y: {label: "P(N = n)", log: true, powers: true},
        series
    });
}

function throughputPlot(sources) {
    const series = sources.flatMap(
        ({label, result}) =>
            flowsOf(result)
                .filter((flow) => listOf(flow.throughput).length > 1)
                .map((flow) => ({
                         label: sources.length > 1 ? `${flow.name}, ${label}` : flow.name,
                         points: flow.throughput.map((point) => [point.time_s, point.rate_bps])
                     })));
    return plot({
        title: "Throughput over time",
        x: {label: "Time", unit: "s", min: 0, tight: true},
        y: {label: "Throughput", unit: "bps", min: 0},
        series: series.map((one, i) => ({...one, colour: styleOf(i).colour, width: 1.3}))
    });
}

function parameterTables(sources) {
    return sources.filter(({result}) => result.parameters)
        .map(({label, result}) =>
                 table(`Derived by ${sources.length > 1 ? label : result.engine}`, ["Parameter", "Value"],
                       fieldRows(result.parameters), {names: [0, 1]}));
}

function flowsView(sources) {
    const {result} = sources[0];
    const titles = {
        simulate: "Simulation",
        solve: "Markov model",
        emulate: "Emulation",
        sink: "Measurement",
        measure: "Measurement"
    };
    const only = sources.length === 1;
    return {
        title: only ? titles[result.command] ?? "Result" : "Results laid over each other",
        context: only ?
            [
                scenarioText(result.inputs), result.command === "simulate" ? runText(result.inputs) : "",
                result.command === "simulate" ? `engine ${result.engine}` : ""
            ] :
            [],
        figures: only ? [...flowFigures(result), ...tcpFigures(result)] : [],
        parts: [
            chartGrid(
                tcpTails(sources), FLOW_TAILS.map(([key, label]) => flowTails(sources, key, label)),
                hopTails(sources),
                only && hopsOf(result).length > 1 ?
                    itemTails(sources, hopsOf, "wait", "Wait", "s", "Wait at each hop") :
                    null,
                itemTails(sources, (one) => flowsOf(one).filter((flow) => flow.loss_bursts?.max_packets > 1),
                          "loss_bursts", "Loss burst", "packets"),
                only ? [densityPlot(sources[0]), populationPlot(sources[0])] : null, throughputPlot(sources),
                latenessPlot(sources)),
            timelineSection(sources), sources.map(routerSection),
            section("Figures", tcpTables(sources), flowTables(sources), parameterTables(sources))
        ],
    };
}
