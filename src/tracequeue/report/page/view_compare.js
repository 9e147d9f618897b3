// Engines or methods against the packet engine: the results of compare, overflow and dimension.

const errorText = (error, key) => (error?.is_lower_bound ? ">" : "") + fixed(error?.[key]);

/** A comparison's runs as sources, the reference first. */
function runSources(result, prefix = "") {
    return listOf(result.runs).map((run, i) => ({
        label: prefix + run.engine, result: run, style: engineStyle(run.engine, i), isReference: run.engine === "packet",
    }));
}

function compareVerdict(result, chosen) {
    const tolerance = `${digits(result.tolerance_decades)} decades`;
    const measured = listOf(result.runs).filter((run) => run.engine === "measured" && isNumber(run.error?.mean_decades))
        .map((run) => ` The measurement lies ${errorText(run.error, "mean_decades")} decades from the simulation.`).join("");
    if (!chosen || chosen.engine === "packet") {
        return `No engine is both faster than the packet engine and within ${tolerance} of it.${measured}`;
    }
    return `${chosen.engine} is the fastest engine within ${tolerance}: ${times(chosen.speedup)} the speed of the ` +
           `packet engine, at a mean error of ${errorText(chosen.error, "mean_decades")} decades.${measured}`;
}

function errorAgainstSpeedPlot(result, sources) {
    const placed = sources.filter(({result: run}) => run.speedup > 0 && (isNumber(run.error?.mean_decades) || run.engine === "packet"));
    if (placed.length < 2) {
        return null;
    }
    const speedups = placed.map(({result: run}) => run.speedup);
    const [min, max] = [least(speedups) / 1.8, most(speedups) * 2.5];
    const level = (label, y, style) => ({label, points: [[min, y], [max, y]], ...GUIDE, ...style});
    const point = ({label, style, result: run}) => {
        const mean = run.error?.mean_decades ?? 0;
        return {label, colour: style.colour, mark: "circle", size: 5, line: false,
                points: [run.error?.max_decades > 0 ? [run.speedup, mean, mean, run.error.max_decades] : [run.speedup, mean]]};
    };
    const top = most([result.tolerance_decades, ...placed.map(({result: run}) => run.error?.max_decades ?? 0)]);
    return plot({
        title: "Error against speed-up", legend: "beside",
        caption: "Dots are the mean error, and bars reach the worst. Lower and further right is better.",
        x: {label: "Speed-up over packet", unit: "×", log: true, min, max},
        y: {label: "Error", unit: "decades", min: -0.04 * top, max: 1.12 * top},
        series: [...placed.map(point), level("tolerance", result.tolerance_decades)],
    });
}

/** Each of `curves` is a series with an `error`. */
function errorAlongTailPlot(curves) {
    const series = curves.filter(({error}) => listOf(error?.points).some((point) => point.decades !== 0)).map(
        (curve, i) => ({...curve, width: 1.6, mark: markOf(i), dash: [],
                        points: curve.error.points.map((point) => [point.reference, point.decades])}));
    const xs = series.flatMap((one) => one.points.map(([x]) => x));
    return series.length === 0 ? null : plot({
        title: "Error along the tail", legend: "always",
        caption: "At the packet engine's quantiles. Above zero the tail is too high, which errs on the safe side.",
        x: {label: "Tail probability by packet", log: true, powers: true}, y: {label: "Error", unit: "decades"},
        series: [...series, {points: [[least(xs), 0], [most(xs), 0]], colour: INK, width: 1}],
    });
}

function compareView([{result}]) {
    const sources = runSources(result);
    const runs = sources.map((source) => source.result);
    const [label, unit] = result.quantity === "backlog" ? ["Backlog", "bytes"] : ["Wait", "s"];
    const chosen = runs.find((run) => run.engine === result.fastest);
    const reference = runs[0] ?? {};
    const rivals = sources.filter((source) => !source.isReference);
    const noise = result.reference_spread?.mean_decades;
    const foreground = foregroundOf(reference);
    const isPooled = unit === "s" && foreground.length === 1;
    return {
        title: "Engines compared",
        context: [scenarioText(result.inputs), runText(result.inputs)],
        verdict: compareVerdict(result, chosen),
        figures: [
            [`Mean ${label.toLowerCase()}`, quantity(reference.compared?.[`mean_${unit}`], unit), "by packet"],
            [`99% ${label.toLowerCase()}`, quantity(percentileOf(reference.compared, "p99", unit), unit), "by packet"],
            ...(chosen && chosen !== reference ? [
                ["Speed-up", times(chosen.speedup), `${seconds(chosen.elapsed_s)} against ${seconds(reference.elapsed_s)}`],
                ["Mean error", errorText(chosen.error, "mean_decades"), "decades"],
                ["Worst error", errorText(chosen.error, "max_decades"), "decades"]] : []),
            ["Noise of packet", fixed(noise), "decades"],
        ],
        parts: [
            chartGrid(tailPlot({
                title: unit === "s" ? `Wait of ${isPooled ? foreground[0].name : "the foreground"}` : "Backlog of the first hop",
                label, unit, followFirst: true,
                curves: sources.map((source) => ({...source.style, label: source.label, of: source.result.compared})),
            }), errorAgainstSpeedPlot(result, sources)),
            table("", ["Engine", ...DISTRIBUTION_HEADINGS.slice(0, -1), "Loss", "Time", "Speed-up", "Mean error", "Worst error"],
                  runs.map((run) => [run.engine, ...distributionCells(run.compared, unit).slice(0, -1),
                                     digits(run.loss_probability), run.speedup ? seconds(run.elapsed_s) : "–", times(run.speedup),
                                     errorText(run.error, "mean_decades"), errorText(run.error, "max_decades")]),
                  {chosen: runs.indexOf(chosen),
                   note: "Errors are in decades of tail probability against packet; 0.3 is a factor of two."}),
            table("Not run", ["Engine", "Reason"], listOf(result.skipped).map((one) => [one.engine, one.reason]), {names: [0, 1]}),
            section("In detail", chartGrid(
                errorAlongTailPlot(rivals.map((source) => ({...source.style, label: source.label, error: source.result.error}))),
                unit === "s" ? hopTails(sources) : null,
                foreground.length > 1 ? flowTails(sources, "wait", "Wait", foregroundOf) : null,
                FLOW_TAILS.slice(1).map(([key, name]) => flowTails(sources, key, name, foregroundOf)))),
            element("details", "", element("summary", "", "Each engine's flows and parameters"), flowTables(sources),
                    parameterTables(sources)),
        ],
    };
}

function levelExceededWith(ccdf, p) {
    const points = listOf(ccdf);
    const after = points.findIndex((point) => point[1] <= p);
    if (after <= 0 || points[after][1] === 0) {
        return points[after]?.[0];
    }
    const [[x0, p0], [x1, p1]] = [points[after - 1], points[after]];
    return x0 + (x1 - x0) * Math.log(p / p0) / Math.log(p1 / p0);
}

function overflowView(sources) {
    const only = sources.length === 1;
    const curves = sources.flatMap(({label, result}) => listOf(result.curves).map(
        (curve) => ({label: only ? curve.method : `${curve.method}, ${label}`, of: curve, error: curve.error})))
        .map((curve, i) => ({...curve, ...(only ? engineStyle(curve.of.method, i) : styleOf(i))}));
    const lead = curves.find((curve) => curve.of.method === "packet") ?? curves[0];
    const {result} = sources[0];
    const levels = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6];
    const level = (curve, p) => bytes(levelExceededWith(curve.of.ccdf, p));
    const sentence = (curve) => `By ${curve.label}, the backlog exceeds ${level(curve, 1e-2)} for 1% of the time ` +
                                `and ${level(curve, 1e-4)} for 0.01%.`;
    return {
        title: "Overflow",
        context: only ? [scenarioText(result.inputs)] : [],
        verdict: !lead ? "No method gave a curve." : only ? sentence(lead) : sources.map(
            (source) => curves.find((curve) => curve.of === source.result.curves?.[0])).filter(Boolean).map(sentence).join(" "),
        figures: only && lead ? [["Load", percent(result.load)], ["Mean backlog", bytes(lead.of.mean_bytes), `by ${lead.label}`],
                                 ...[1e-2, 1e-4, 1e-6].map((p) => [`Exceeded with ${p.toExponential()}`, level(lead, p)])] : [],
        parts: [
            chartGrid(tailPlot({title: "Backlog", label: "Backlog", unit: "bytes", curves,
                                caption: "The share of time for which an unlimited buffer holds more than x.",
                                shape: curves.some((curve) => curve.error) ? "" : "wide"}),
                      errorAlongTailPlot(curves)),
            table("Backlog exceeded for each share of the time",
                  ["Method", "Mean", ...levels.map((p) => p.toExponential()), "Time", "Mean error", "Worst error"],
                  curves.map((curve) => [curve.label, meanText(curve.of, "bytes"), ...levels.map((p) => level(curve, p)),
                                         seconds(curve.of.elapsed_s), errorText(curve.error, "mean_decades"),
                                         errorText(curve.error, "max_decades")])),
        ],
    };
}

function dimensionSentence(result) {
    const [rate, buffer, copies] = [bitRate(result.rate_bps), bytes(result.buffer_bytes), countOf(result.copies, "copy", "copies")];
    const bound = `with a probability of at most ${digits(result.probability)}`;
    if (result.region) {
        return `Every mix on or below the boundary overflows ${buffer} on ${rate} ${bound}.`;
    }
    return {
        copies: `${rate} carries at most ${copies}, if they are to overflow ${buffer} ${bound}.`,
        rate_bps: `It takes ${rate} for ${copies} to overflow ${buffer} ${bound}.`,
        buffer_bytes: `It takes a buffer of ${buffer} for ${copies} on ${rate} to overflow ${bound}.`,
    }[result.solved_for] ?? `With ${copies} on ${rate}, the backlog exceeds ${buffer} with a probability of ${digits(result.probability)}.`;
}

function dimensionView(sources) {
    const {result} = sources[0];
    const only = sources.length === 1;
    const answer = (key) => (result.solved_for === key && !result.region ? "the answer" : "");
    const traces = listOf(result.inputs?.traces).map((trace) => baseName(trace.name ?? trace));
    const targets = sources.map((source) => [source.result.buffer_bytes, source.result.probability]);
    const lowest = least(targets.map(([, p]) => p).filter((p) => p > 0));
    return {
        title: "Dimensioning",
        verdict: sources.map((source) => (only ? "" : `${source.label}: `) + dimensionSentence(source.result)).join(" "),
        figures: only ? [result.region ? null : ["Copies", digits(result.copies), answer("copies")],
                         ["Rate", bitRate(result.rate_bps), answer("rate_bps")],
                         ["Buffer", bytes(result.buffer_bytes), answer("buffer_bytes")],
                         ["Overflow probability", digits(result.probability), answer("probability")],
                         result.region ? null : ["Utilization", percent(result.utilization)]] : [],
        parts: [chartGrid(
            plot({title: "Admissible region", shape: "wide",
                  x: {label: `Copies of ${traces[0] ?? "the first trace"}`, min: 0},
                  y: {label: `Copies of ${traces[1] ?? "the second trace"}`, min: 0},
                  series: sources.map(({label, style, result: one}) => ({...style, label, fill: true, points: listOf(one.region)}))}),
            tailPlot({title: "Backlog at the answer", label: "Backlog", unit: "bytes", shape: "wide",
                      floor: isNumber(lowest) ? 10 ** Math.floor(Math.log10(lowest) - 1.5) : undefined,
                      curves: sources.filter((source) => !source.result.region).map(
                          ({label, style, result: one}) => ({...style, label: only ? "estimate" : label, of: one})),
                      guides: [{label: "buffer and probability", points: targets, colour: INK, mark: "circle", size: 5, line: false}]}))],
    };
}
