// Figures against a swept key. The key with the most values runs along x, and the others make the curves.

function sweptAxis(axis) {
    if (!axis.numbers) {
        return {label: axis.key, categories: axis.values};
    }
    const sorted = [...axis.numbers].sort((a, b) => a - b);
    const middle = sorted[Math.floor((sorted.length - 1) / 2)];
    return {
        label: axis.key,
        unit: axis.unit,
        log: sorted[0] > 0 && sorted.length > 2 && sorted.at(-1) >= 20 * sorted[0] &&
            middle < sorted.at(-1) / 4
    };
}

function mainAxisOf(result) {
    const merit = (axis) => axis.values.length + (axis.numbers && axis.values.length > 1 ? 1e6 : 0);
    return result.sweep.reduce((a, b) => (merit(b) > merit(a) ? b : a));
}

const valuesText = (point, without) => Object.entries(point.values)
                                           .filter(([key]) => key !== without)
                                           .map(([key, value]) => `${key.split(".").pop()} ${value}`)
                                           .join(", ");

/** What is measured at a point: its flows, or for a comparison its runs. */
const subjectsOf = (point) =>
    (point.runs ? point.runs.map((run) => ({...run, name: run.engine})) : foregroundOf(point));

/** `figureOf` gives [value, low, high] for a subject. */
function sweepSeries(sources, axis, itemsOf, figureOf) {
    const curves = new Map();
    for (const source of sources) {
        const own = source.result.sweep.find(({key}) => key === axis.key);
        for (const point of source.result.points) {
            const value = point.values[axis.key];
            const x = axis.numbers ? own.numbers?.[own.values.indexOf(value)] : axis.values.indexOf(value);
            const group = [
                valuesText(point, axis.key), sources.length > 1 ? source.label : ""
            ].filter(Boolean).join(", ");
            for (const item of itemsOf(point)) {
                const key = JSON.stringify([item.name, group]);
                const curve =
                    curves.get(key) ?? {name: item.name, group, isEngine: Boolean(item.engine), points: []};
                curves.set(key, curve);
                curve.points.push([x, ...figureOf(item)]);
            }
        }
    }
    const all = [...curves.values()];
    const [names, groups] =
        [distinct(all.map((curve) => curve.name)), distinct(all.map((curve) => curve.group))];
    return all.map(({name, group, isEngine, points}) => {
        const [n, g] = [names.indexOf(name), groups.indexOf(group)];
        const colour =
            names.length === 1 ? styleOf(g).colour : (isEngine ? engineStyle(name, n) : styleOf(n)).colour;
        return {
            label: [names.length > 1 || !group ? name : "", group].filter(Boolean).join(", "),
            colour,
            dash: names.length > 1 ? styleOf(g).dash : [],
            mark: points.length > 40 ? undefined : markOf(groups.length > 1 ? g : n),
            line: Boolean(axis.numbers),
            points: points.sort((a, b) => a[0] - b[0])
        };
    });
}

/** The y axis is logarithmic where the figures span decades; zeros are then counted in the caption. */
function sweepPlot(sources, axis, [title, y, figureOf, itemsOf = subjectsOf]) {
    const series = sweepSeries(sources, axis, itemsOf, figureOf);
    const values = series.flatMap((one) => one.points.map((point) => point[1])).filter(isNumber);
    const positive = values.filter((value) => value > 0);
    if (positive.length === 0) {
        return null;
    }
    const log = y.log ?? most(positive) > 30 * least(positive);
    const zeros = values.length - positive.length;
    const hasIntervals = series.some((one) => one.points.some((point) => isNumber(point[2])));
    const x = sweptAxis(axis);
    const xs = series.flatMap((one) => one.points.map(([at]) => at)).filter(isNumber);
    const [first, last] = [least(xs), most(xs)];
    // Points at zero leave a logarithmic chart, but x keeps the range that the other charts have.
    const range = x.categories || first === last ? {} :
        x.log                                    ? {min: first / 1.2, max: last * 1.2} :
                {min: first - 0.03 * (last - first), max: last + 0.03 * (last - first)};
    return plot({
        title,
        x: {...x, ...range},
        series,
        legend: "always",
        y: {label: title, ...y, log, min: log ? undefined : 0},
        caption: [
            hasIntervals ? "Bars are 95% intervals." : "",
            log && zeros > 0 ? `${countOf(zeros, "value")} of zero cannot be drawn on this axis.` : ""
        ].join(" ").trim(),
    });
}

const estimateOf =
    (distribution, name,
     unit) => [name === "mean" ? distribution?.[`mean_${unit}`] : percentileOf(distribution, name, unit),
               ...listOf(distribution?.[`${name}_interval_${unit}`])];

function sweptFigures(compares, unit) {
    const what = unit === "s" ? "wait" : "backlog";
    const rivals = (point) => subjectsOf(point).filter((run) => run.engine !== "packet");
    const tellsLoss = (flow) => !isUnreliable(flow, "loss_probability");
    return compares ?
        [
            ["Mean error", {unit: "decades", log: false}, (run) => [run.error?.mean_decades], rivals],
            ["Speed-up", {unit: "×", log: true}, (run) => [run.speedup], rivals],
            [`Mean ${what}`, {unit}, (run) => estimateOf(run.compared, "mean", unit)],
            [`99% ${what}`, {unit}, (run) => estimateOf(run.compared, "p99", unit)],
            [
                "Loss probability", {powers: true}, (run) => [run.loss_probability],
                (point) => subjectsOf(point).filter((run) => tellsLoss(foregroundOf(run)[0]))
            ],
        ] :
        [
            [
                "Mean completion time", {unit: "s"}, (flow) => estimateOf(flow.completion, "mean", "s"),
                transferringFlowsOf
            ],
            [
                "99% completion time", {unit: "s"}, (flow) => estimateOf(flow.completion, "p99", "s"),
                transferringFlowsOf
            ],
            [
                "Goodput", {unit: "bps"}, (flow) => [flow.goodput_bps, ...listOf(flow.goodput_interval_bps)],
                tcpFlowsOf
            ],
            ["Mean wait", {unit: "s"}, (flow) => estimateOf(flow.wait, "mean", "s")],
            ["99% wait", {unit: "s"}, (flow) => estimateOf(flow.wait, "p99", "s")],
            [
                "Loss probability", {powers: true},
                (flow) => [flow.loss_probability, ...listOf(flow.loss_probability_interval)],
                (point) => subjectsOf(point).filter(tellsLoss)
            ],
            ["Throughput", {unit: "bps"}, (flow) => [flow.throughput_bps]],
            ["Mean delay", {unit: "s"}, (flow) => estimateOf(flow.delay, "mean", "s")],
            ["Utilization", {unit: "share", log: false}, (hop) => [hop.utilization], hopsOf],
        ];
}

function sweepTable({label, result}, isOnly, compares, unit) {
    const keys = result.sweep.map(({key}) => key);
    const cells = compares ?
        (run) => [meanText(run.compared, unit), quantity(percentileOf(run.compared, "p99", unit), unit),
                  flagged(percent(run.loss_probability), foregroundOf(run)[0], "loss_probability"),
                  times(run.speedup), errorText(run.error, "mean_decades"),
                  errorText(run.error, "max_decades")] :
        (flow) => [meanText(flow.wait, "s"), seconds(percentileOf(flow.wait, "p99", "s")),
                   flagged(percent(flow.loss_probability), flow, "loss_probability"),
                   bitRate(flow.throughput_bps), meanText(flow.delay, "s"), bitRate(flow.goodput_bps),
                   meanText(flow.completion, "s")];
    const headings = compares ?
        ["Engine", "Mean", "99%", "Loss", "Speed-up", "Mean error", "Worst error"] :
        ["Flow", "Mean wait", "99% wait", "Loss", "Throughput", "Mean delay", "Goodput", "Mean completion"];
    const rows = result.points.flatMap((point) => {
        const values = keys.map((key) => point.values[key]);
        return point.refused ? [[...values, "(no answer)"]] :
                               (compares ? subjectsOf(point) : flowsOf(point))
                                   .map((item) => [...values, item.name, ...cells(item)]);
    });
    return table(isOnly ? "" : label, [...keys, ...headings], rows, {names: [...keys.keys(), keys.length]});
}

function sweepView(sources) {
    const {result} = sources[0];
    const axis = mainAxisOf(result);
    const compares = result.command === "compare";
    const answered = result.points.filter((point) => !point.refused);
    const unit = answered[0].quantity === "backlog" ? "bytes" : "s";
    const name = compares ? undefined : worstFlowOf(answered.at(-1))?.name;
    const curves = sources.length > 1 || compares ?
        [] :
        answered.map((point, i) => ({
                         label: valuesText(point),
                         of: flowsOf(point).find((flow) => flow.name === name)?.wait,
                         ...(result.sweep.length === 1 && axis.numbers ?
                                 {colour: rampColour(0.85 * i / Math.max(1, answered.length - 1))} :
                                 styleOf(i)),
                     }));
    return {
        title: `Sweep over ${result.sweep.map(({key}) => key).join(" and ")}`,
        context: [
            countOf(total(sources.map((source) => source.result.points.length)), "point"),
            sources.length === 1 && answered[0].engine ? `engine ${answered[0].engine}` : ""
        ],
        parts: [
            chartGrid(sweptFigures(compares, unit).map((figure) => sweepPlot(sources, axis, figure)),
                      tailPlot({title: `Wait of ${name}`, label: "Wait", unit: "s", curves})),
            section("Figures",
                    sources.map((source) => sweepTable(source, sources.length === 1, compares, unit)))
        ],
    };
}
