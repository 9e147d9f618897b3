// Tail curves, P(X > x) on a logarithmic axis.

const ENGINE_ORDER =
    ["hybrid", "hybrid-ld", "fluid", "burst", "eta", "ta", "equivalent-onoff", "solve", "sampled"];
const METHOD_TWINS = {
    "benes": "hybrid",
    "large-deviations": "hybrid-ld",
    "rare-event": "burst",
    "tilted": "sampled"
};

/** An engine looks the same in every chart of every report. */
function engineStyle(name, index) {
    if (name === "packet") {
        return {colour: INK, width: 2.6};
    }
    if (name === "measured") {
        return {colour: "#c1121f", width: 2.6, dash: [1.5, 2]};
    }
    const known = ENGINE_ORDER.indexOf(Object.hasOwn(METHOD_TWINS, name) ? METHOD_TWINS[name] : name);
    return styleOf(known >= 0 ? known : ENGINE_ORDER.length + index);
}

/** Whether the engine says that a field of a flow is beyond its method. */
const isUnreliable = (flow, key) => listOf(flow?.unreliable).includes(key);
const flagged = (text, flow, key) =>
    (isUnreliable(flow, key) && text !== "–" ? `${text} (unreliable)` : text);

const isOfBackground = (hop) => hop.backlog_of === "background";
const namedByBacklog = (hop) =>
    (isOfBackground(hop) ? {...hop, name: `${hop.name} (background alone)`} : hop);

/** Some engines know only the background's backlog, which never shares a chart with a whole one. */
function hopTails(sources) {
    return [false, true]
        .map((ofBackground) => {
            const itemsOf = (result) => hopsOf(result).filter((hop) => isOfBackground(hop) === ofBackground);
            const having = sources.filter(({result}) => itemsOf(result).length > 0);
            const label = ofBackground ? "Background's backlog" : "Backlog";
            if (having.length === 1 && sources.length > 1) {
                const [{label: name, style, result}] = having;
                return itemsOf(result)
                    .slice(0, MOST_FLOW_CHARTS)
                    .map((hop) => tailPlot({
                             title: `${label} of ${hop.name}`,
                             label,
                             unit: "bytes",
                             legend: "always",
                             curves: [{...style, label: name, of: hop.backlog}]
                         }));
            }
            return having.length === 0 ? null : itemTails(having, itemsOf, "backlog", label, "bytes");
        })
        .flat();
}

const levelAt = (points, p) => (points.find((point) => point[1] <= p) ?? points.at(-1))[0];

/** The lowest probability to show: as far as anything was counted, or else as far as anyone cares. */
function tailFloor(curves) {
    const counted = curves.filter((curve) => isNumber(curve.of.samples) || isNumber(curve.of.max_bytes));
    const lowest = least((counted.length > 0 ? counted : curves).map((curve) => curve.points.at(-1)[1]));
    const highest = most(curves.map((curve) => curve.points[0][1]));
    const deepest = Math.min(counted.length > 0 ? 1e-7 : 1e-9, highest * 1e-3);
    return 10 ** Math.floor(Math.log10(Math.min(Math.max(0.9 * lowest, deepest), 0.1)));
}

/**
 * Each of `curves` is a series whose `of` holds the ccdf. With `followFirst`, the first curve sets the
 * range, so that a wild one cannot squeeze the others. `guides` are further series.
 */
function tailPlot({title, caption, label, unit, curves, followFirst, floor, guides = [], shape, legend}) {
    const nameOf = (curve) => (curve.isUnreliable ? `${curve.label} (unreliable)` : curve.label);
    const drawn = curves
                      .map((curve) => ({
                               ...curve,
                               label: nameOf(curve),
                               points: listOf(curve.of?.ccdf).filter(([, p]) => p > 0)
                           }))
                      .filter((curve) => curve.points.length > 0);
    if (drawn.length === 0) {
        return null;
    }
    const lowest = floor ?? tailFloor(followFirst ? drawn.slice(0, 1) : drawn);
    const ends = drawn.map((curve) => levelAt(curve.points, lowest)).filter((end) => end > 0);
    if (ends.length === 0) {
        return null;
    }
    const max = 1.04 * Math.min(most(ends), followFirst ? 1.6 * ends[0] : Infinity);
    const bodies = drawn.map((curve) => levelAt(curve.points, 0.9 * curve.points[0][1])).filter((x) => x > 0);
    const middles =
        drawn.map((curve) => levelAt(curve.points, 0.01 * curve.points[0][1])).filter((x) => x > 0);
    // A propagation delay puts a stretch without any value before the curves.
    const start = least(drawn.map((curve) => (curve.points.findLast(([, p]) => p >= 0.9999) ?? [0])[0]));
    const linear = {label: `${label} x`, unit, min: start > max / 2 ? start - (max - start) / 20 : 0, max};
    const log = {
        ...linear,
        log: true,
        min: Math.max(Math.min(least(bodies) / 2, max / 10), max * 1e-7),
        max: 1.2 * max
    };
    const isSqueezed = (followFirst ? middles[0] : least(middles)) < max / 25;
    const empty = curves.length - drawn.length;
    return plot({
        title,
        shape,
        legend,
        caption: [
            caption,
            drawn.some((curve) => curve.isUnreliable) ?
                "Unreliable: the engine's method cannot get this figure right." :
                "",
            empty > 0 ? `Not drawn, for want of a tail above zero: ${
                            curves.filter((curve) => !drawn.some((one) => one.of === curve.of))
                                .map((curve) => curve.label)
                                .join(", ")}.` :
                        ""
        ].filter(Boolean)
                     .join(" "),
        x: isSqueezed ? log : linear,
        otherX: isSqueezed ? linear : log,
        y: {label: `P(${label.toLowerCase()} > x)`, log: true, powers: true, min: lowest, max: 1.3},
        series: [...drawn.map((curve) => (drawn.length === 1 ? {...curve, dash: []} : curve)), ...guides],
    });
}
