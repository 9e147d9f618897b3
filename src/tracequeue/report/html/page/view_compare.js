// Engines against the packet engine: the result of compare.

const errorText = (error, key) => (error?.is_lower_bound ? ">" : "") + fixed(error?.[key]);

/** A comparison's runs as sources, the reference first. */
function runSources(result, prefix = "") {
    return listOf(result.runs).map((run, i) => ({
                                       label: prefix + run.engine,
                                       result: run,
                                       style: engineStyle(run.engine, i),
                                       isReference: run.engine === "packet",
                                   }));
}

function errorAgainstSpeedPlot(result, sources) {
    const placed = sources.filter(({result: run}) => run.speedup > 0 &&
                                      (isNumber(run.error?.mean_decades) || run.engine === "packet"));
    if (placed.length < 2) {
        return null;
    }
    const speedups = placed.map(({result: run}) => run.speedup);
    const [min, max] = [least(speedups) / 1.8, most(speedups) * 2.5];
    const level = (label, y, style) => ({label, points: [[min, y], [max, y]], ...GUIDE, ...style});
    const point = ({label, style, result: run}) => {
        const mean = run.error?.mean_decades ?? 0;
        return {
            label,
            colour: style.colour,
            mark: "circle",
            size: 5,
            line: false,
            points: [run.error?.max_decades > 0 ? [run.speedup, mean, mean, run.error.max_decades] :
                                                  [run.speedup, mean]]
        };
    };
    const top =
        most([result.tolerance_decades, ...placed.map(({result: run}) => run.error?.max_decades ?? 0)]);
    return plot({
        title: "Error against speed-up",
        legend: "beside",
        caption: "Dots are the mean error, and bars reach the worst. Lower and further right is better.",
        x: {label: "Speed-up over packet", unit: "×", log: true, min, max},
        y: {label: "Error", unit: "decades", min: -0.04 * top, max: 1.12 * top},
        series: [...placed.map(point), level("tolerance", result.tolerance_decades)],
    });
}

/** Each of `curves` is a series with an `error`. */
function errorAlongTailPlot(curves) {
    const series = curves.filter(({error}) => listOf(error?.points).some((point) => point.decades !== 0))
                       .map((curve, i) => ({
                                ...curve,
                                width: 1.6,
                                mark: markOf(i),
                                dash: [],
                                points: curve.error.points.map((point) => [point.reference, point.decades])
                            }));
    const xs = series.flatMap((one) => one.points.map(([x]) => x));
    return series.length === 0 ? null : plot({
        title: "Error along the tail",
        legend: "always",
        caption:
            "At the packet engine's quantiles. Above zero the tail is too high, which errs on the safe side.",
        x: {label: "Tail probability by packet", log: true, powers: true},
        y: {label: "Error", unit: "decades"},
        series: [...series, {points: [[least(xs), 0], [most(xs), 0]], colour: INK, width: 1}],
    });
}

function compareFigures(result, chosen, what, unit) {
    const reference = result.runs[0] ?? {};
    const noise = ["Noise of packet", fixed(result.reference_spread?.mean_decades), "decades"];
    const exact = [
        [`Mean ${what}`, quantity(reference.compared?.[`mean_${unit}`], unit), "by packet"],
        [`99% ${what}`, quantity(percentileOf(reference.compared, "p99", unit), unit), "by packet"],
    ];
    if (!chosen || chosen === reference) {
        return [...exact, noise];
    }
    return [
        ...exact,
        [
            "Speed-up", times(chosen.speedup),
            `${seconds(chosen.elapsed_s)} against ${seconds(reference.elapsed_s)}`
        ],
        ["Mean error", errorText(chosen.error, "mean_decades"), "decades"],
        ["Worst error", errorText(chosen.error, "max_decades"), "decades"],
        noise,
    ];
}

function runsTable(runs, chosen, unit) {
    const headings = ["Loss", "Time", "Speed-up", "Mean error", "Worst error"];
    const rows =
        runs.map((run) => [run.engine, ...distributionCells(run.compared, unit).slice(0, -1),
                           flagged(percent(run.loss_probability), foregroundOf(run)[0], "loss_probability"),
                           run.speedup ? seconds(run.elapsed_s) : "–", times(run.speedup),
                           errorText(run.error, "mean_decades"), errorText(run.error, "max_decades")]);
    const leftOut = runs[0]?.error?.levels_left_out;
    const note = "Errors are in decades of tail probability against packet; 0.3 is a factor of two." +
        (leftOut > 0 ? ` They leave out ${leftOut} of the ${
                           runs[0].error.points.length} levels, where packet is too noisy.` :
                       "");
    return table("", ["Engine", ...DISTRIBUTION_HEADINGS.slice(0, -1), ...headings], rows,
                 {chosen: runs.indexOf(chosen), note});
}

/** Each of `rows` has a `label` and an `error`. The first is the reference, whose levels are the columns. */
function levelsTable(rows) {
    const levels = listOf(rows[0]?.error?.points).map((point) => point.level).filter(isNumber);
    const cell = (error, level) => {
        const point = listOf(error?.points).find((one) => one.level === level);
        return point ? `${point.found === 0 ? "<" : ""}${point.decades > 0 ? "+" : ""}${
                           fixed(point.decades)}${point.is_noisy ? " ?" : ""}` :
                       "–";
    };
    const cells = rows.slice(1)
                      .filter(({error}) => levels.length > 0 && listOf(error?.points).length > 0)
                      .map(({label, error}) => [label, ...levels.map((level) => cell(error, level))]);
    return table("Error at each level", ["Tail probability", ...levels.map((p) => p.toExponential(0))], cells,
                 {note: "In decades; below zero is too low. ? marks a level at which packet is too noisy."});
}

function compareView([{result}]) {
    const sources = runSources(result);
    const [label, unit] = result.quantity === "backlog" ? ["Backlog", "bytes"] : ["Wait", "s"];
    const chosen = result.runs.find((run) => run.engine === result.fastest);
    const foreground = foregroundOf(result.runs[0] ?? {});
    const whose = unit !== "s"  ? "the first hop" :
        foreground.length === 1 ? foreground[0].name :
                                  "the foreground";
    const curves = sources.map(({style, label: name, result: run}) =>
                                   ({...style, label: name, of: run.compared, error: run.error}));
    const details = [
        errorAlongTailPlot(curves),
        unit === "s" ? hopTails(sources) : null,
        foreground.length > 1 ? flowTails(sources, "wait", "Wait", foregroundOf) : null,
        FLOW_TAILS.slice(1).map(([key, name]) => flowTails(sources, key, name, foregroundOf)),
    ];
    return {
        title: "Engines compared",
        context: [scenarioText(result.inputs), runText(result.inputs)],
        figures: compareFigures(result, chosen, label.toLowerCase(), unit),
        parts: [
            chartGrid(tailPlot({title: `${label} of ${whose}`, label, unit, curves, followFirst: true}),
                      errorAgainstSpeedPlot(result, sources)),
            runsTable(result.runs, chosen, unit),
            levelsTable([...curves, {label: "noise of packet", error: result.reference_spread}]),
            table("Not run", ["Engine", "Reason"],
                  listOf(result.skipped).map((one) => [one.engine, one.reason]), {names: [0, 1]}),
            section("In detail", chartGrid(details)),
            element("details", "", element("summary", "", "Each engine's flows and parameters"),
                    flowTables(sources), parameterTables(sources)),
        ],
    };
}
