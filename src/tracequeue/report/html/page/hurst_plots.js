// The plots behind each estimate of the Hurst parameter.

const ESTIMATORS = [
    ["whittle", "Whittle"], ["local_whittle", "Local Whittle"], ["wavelet", "Wavelet"],
    ["variance_time", "Variance-time"], ["rescaled_range", "R/S"]
];

function fitSeries(sources, key, place) {
    return sources.map(
        (source) => ({
            label: `H = ${fixed(source.result.hurst?.[key]?.h)}`,
            points: listOf(source.result.hurst?.[key]?.fit).map((point) => place(point, source.result)),
            colour: sources.length > 1 ? source.style.colour : COLOURS[1],
            width: 1.6,
        }));
}

/** An estimator's points and fitted line. `noMemorySlope` is the slope that H = 0.5 would give. */
function estimatorPlot(sources, key, title, noMemorySlope) {
    const drawn = sources.filter(({result}) => listOf(result.hurst?.[key]?.points).length > 1);
    if (drawn.length === 0) {
        return null;
    }
    // Bins become seconds, so that traces with different bins can share an axis.
    const isTimed = drawn.every(({result}) => result.hurst.bin_s > 0);
    const isSpectrum = noMemorySlope === undefined;
    const inTime = ([x, y], {hurst}) => [isTimed ? x * hurst.bin_s ** (isSpectrum ? -1 : 1) : x, y];
    const pointsOf = (result) => result.hurst[key].points.map((point) => inTime(point, result));
    const first = drawn[0].result;
    const [[x0, y0], [x1]] = [pointsOf(first)[0], pointsOf(first).at(-1)];
    const guide = {...GUIDE, label: "H = 0.5", points: [[x0, y0], [x1, y0 * (x1 / x0) ** noMemorySlope]]};
    const dots =
        seriesOver(drawn, pointsOf, {line: false, ...(sources.length === 1 ? {label: "trace"} : {})});
    const x = isSpectrum ? {label: "Frequency", unit: "Hz"} : {label: "Block length", unit: "s"};
    return plot({
        title,
        caption: isTimed && sources.length === 1 ? `Of the series in bins of ${seconds(first.hurst.bin_s)}.` :
                                                   "",
        x: {...(isTimed ? x : {label: capitalised(first.hurst[key].x_label)}), log: true},
        y: {
            label: capitalised(first.hurst[key].y_label),
            log: true,
            unit: first.sizes && key !== "rescaled_range" ? "B²" : ""
        },
        series: [...dots, ...fitSeries(drawn, key, inTime), ...(isSpectrum ? [] : [guide])],
    });
}

function logScaleDiagram(sources) {
    const octaves = (source, isFitted) =>
        listOf(source.result.hurst?.wavelet?.octaves)
            .filter(({octave}) => {
                const {first_octave: first, last_octave: last} = source.result.hurst.wavelet;
                return (isNumber(first) && octave >= first && octave <= last) === isFitted;
            })
            .map((one) => [one.octave, one.log2_energy, one.low, one.high]);
    const dots = (isFitted) =>
        sources.map((source, i) => ({
                        label: isFitted        ? traceLabel(sources, source, "fitted octaves") :
                            sources.length > 1 ? "" :
                                                 "other octaves",
                        points: octaves(source, isFitted),
                        colour: source.style.colour,
                        mark: markOf(i),
                        line: false,
                        hollow: !isFitted,
                    }));
    return plot({
        title: "Log-scale diagram",
        caption: "Wavelet energy with 95% intervals. The slope is 2H − 1.",
        x: {label: "Octave j (scale of 2ʲ bins)"},
        y: {label: "log₂ of energy"},
        series:
            [...dots(true), ...dots(false), ...fitSeries(sources, "wavelet", (point) => point.map(Math.log2))]
    });
}

function hurstPlot(sources) {
    const shift = (i) => 0.14 * (i - (sources.length - 1) / 2);
    const series = sources.map(
        (source, i) => ({
            label: source.label,
            colour: source.style.colour,
            mark: markOf(i),
            size: 4.5,
            line: false,
            points: ESTIMATORS.map(
                ([key], at) => [at + shift(i),
                                ...["h", "low", "high"].map((part) => source.result.hurst?.[key]?.[part])]),
        }));
    const last = ESTIMATORS.length - 0.5;
    return series.some((one) => one.points.some(([, h]) => isNumber(h))) ? plot({
        title: "Hurst parameter",
        caption: "With 95% intervals. Traffic without long memory has 0.5.",
        x: {label: "Estimator", categories: ESTIMATORS.map(([, name]) => name)},
        y: {label: "H"},
        series: [...series, ...[0.5, 1].map((h) => ({...GUIDE, points: [[-0.5, h], [last, h]]}))],
    }) :
                                                                           null;
}
