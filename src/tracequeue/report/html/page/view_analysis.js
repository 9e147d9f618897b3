// What is in a trace: the result of analyze.

const FEW_WINDOWS = 10;

const capitalised = (text) => String(text).charAt(0).toUpperCase() + String(text).slice(1);
const traceLabel = (sources, source, text) => (sources.length > 1 ? source.label : text);

/** One series for each source. */
function seriesOver(sources, pointsOf, style = {}) {
    return sources.map((source, i) => ({
                           label: source.label,
                           colour: source.style.colour,
                           mark: markOf(i),
                           size: 2.8,
                           points: listOf(pointsOf(source.result)),
                           ...style
                       }));
}

const ratePoints = (view) =>
    listOf(view.rate_bps).map((rate, bin) => [view.start_s + (bin + 0.5) * view.bin_s, rate]);
const endOfRates = (view) => view.start_s + view.bin_s * listOf(view.rate_bps).length;

/** Each trace is enlarged at a place of its own, so several stand side by side and share no chart. */
function ratePlots({label, style, result}, isOnly) {
    const views = listOf(result.rate_over_time);
    const plots = views.map((view, i) => {
        const next = views[i + 1];
        return plot({
            title: `Rate${isOnly ? "" : ` of ${label}`} in bins of ${seconds(view.bin_s)}`,
            shape: isOnly ? "wide low" : "low",
            caption: next && i === 0 ? "Each shaded stretch is enlarged in the next chart." : "",
            marks: next && [{from: next.start_s, to: endOfRates(next)}],
            x: {label: "Time", unit: "s", tight: true, steps: isOnly ? 12 : 6},
            y: {label: "Rate", unit: "bps", min: 0, steps: 4},
            series: [{colour: style.colour, width: 0.9, fill: true, points: ratePoints(view)}],
        });
    });
    return isOnly ? plots : element("div", "", plots);
}

function bandwidthPlots({label, result}, isOnly) {
    const grid = listOf(result.effective_bandwidth);
    const spaces = distinct(grid.map((point) => point.s_per_byte)).sort((a, b) => a - b);
    const shown = spaces.filter((_, i) => i % Math.ceil(spaces.length / 7) === 0);
    const windows = grid.map((point) => point.t_s);
    const mean = result.trace?.mean_rate_bps;
    const rates = grid.map((point) => point.rate_bps);
    const rate = {
        label: "Effective bandwidth",
        unit: "bps",
        ...(most(rates) > 20 * least(rates) ? {log: true} : {min: 0})
    };
    const whose = isOnly ? "" : ` of ${label}`;
    return [
        surfacePlot({
            title: `Effective-bandwidth surface${whose}`,
            caption: `Pale cells rest on fewer than ${FEW_WINDOWS} windows of the trace.`,
            x: {label: "Space s", unit: "per byte", log: true, powers: true},
            y: {label: "Window t", unit: "s", log: true},
            z: {...rate, label: "α(s, t)", steps: 5},
            points: grid.map(
                (point) => [point.s_per_byte, point.t_s, point.rate_bps, point.windows < FEW_WINDOWS])
        }),
        grid.length === 0 ? null : plot({
            title: `Effective bandwidth${whose}`,
            caption: "Cuts through the surface; s is per byte.",
            x: {label: "Window t", unit: "s", log: true},
            y: rate,
            series: [
                ...shown.map((s, i) => ({
                                 label: `s = ${Number(s.toPrecision(2)).toExponential()}`,
                                 colour: rampColour(0.85 * i / Math.max(1, shown.length - 1)),
                                 mark: "circle",
                                 size: 2.2,
                                 points: grid.filter((point) => point.s_per_byte === s)
                                             .map((point) => [point.t_s, point.rate_bps])
                                             .sort((a, b) => a[0] - b[0]),
                             })),
                {...GUIDE, label: "mean rate", points: [[least(windows), mean], [most(windows), mean]]}
            ]
        }),
    ];
}

function burstinessPlots(sources) {
    const timeScale = {label: "Window", unit: "s", log: true};
    const spread = (key) =>
        sources.filter(({result}) => result[key])
            .map(({label, style, result}) =>
                     ({...style, label, of: {...result[key], samples: result.trace?.packets}}));
    return [
        plot({
            title: "Peak rate",
            caption: "The highest rate in any window of each length.",
            x: timeScale,
            y: {label: "Peak rate", unit: "bps", log: true},
            series: seriesOver(sources,
                               (result) => listOf(result.peak_rates).map((peak) => [peak.t_s, peak.rate_bps]))
        }),
        plot({
            title: "Index of dispersion for counts",
            caption: "Poisson traffic has 1 at every scale.",
            x: timeScale,
            y: {label: "IDC", log: true},
            series: seriesOver(sources, (result) => result.idc)
        }),
        plot({
            title: "Index of dispersion for intervals",
            caption: "Independent gaps give a level line.",
            x: {label: "Gaps summed", log: true},
            y: {label: "IDI", log: true},
            series: seriesOver(sources, (result) => result.idi)
        }),
        plot({
            title: "Autocorrelation of gaps",
            x: {label: "Lag", unit: "packets", log: true},
            y: {label: "Correlation"},
            series: seriesOver(sources, (result) => result.gaps?.autocorrelation)
        }),
        plot({
            title: "Packet sizes",
            x: {label: "Size x", unit: "bytes", min: 0},
            y: {label: "P(size ≤ x)", min: 0, max: 1.03},
            series: seriesOver(sources, (result) => listOf(result.sizes?.ccdf).map(([x, p]) => [x, 1 - p]),
                               {mark: undefined, stepped: "before"})
        }),
        tailPlot({title: "Gaps between packets", label: "Gap", unit: "s", curves: spread("gaps")}),
    ];
}

/** How well each fitted source reproduces the trace, and its text for a scenario. */
function fittedSources({result}) {
    const fits = Object.values(result.fits ?? {}).filter((fit) => fit?.scenario_text);
    const idc = (fit, key) => listOf(fit?.idc).map((window) => [window.t_s, window[key]]);
    return [chartGrid(
        plot({
            title: "IDC of the fitted sources",
            x: {label: "Window", unit: "s", log: true},
            y: {label: "IDC", log: true},
            series: [
                {label: "trace", points: idc(fits[0], "trace"), colour: INK, mark: "circle", line: false},
                ...fits.map((fit, i) => ({label: fit.source?.kind, points: idc(fit, "model"), ...styleOf(i)}))
            ],
        }),
        fits.length === 0 ?
            null :
            element(
                "div", "",
                fits.map(
                    (fit) => [element("h3", "",
                                      `${fit.source?.kind}: ${
                                          fixed(fit.idc_error?.mean_decades)} decades from the trace's IDC`),
                              element("pre", "", fit.scenario_text)])))];
}

function analysisTables(sources) {
    const named = (source) => traceLabel(sources, source, "");
    const spreadRow = (source, label, figures, unit) => (figures ? [[
        named(source), label,
        ...["mean", "min", "median", "p99", "max"].map((key) => quantity(figures[`${key}_${unit}`], unit)),
        digits(figures.scv)
    ]] :
                                                                   []);
    return [
        sources.length === 1 ?
            null :
            table("Traces", ["Trace", "Packets", "Bytes", "Duration", "Mean rate"],
                  sources.map(
                      ({label,
                        result: {trace}}) => [label, digits(trace?.packets), bytes(trace?.bytes),
                                              seconds(trace?.duration_s), bitRate(trace?.mean_rate_bps)])),
        table("Hurst parameter", ["Trace", "Estimator", "H", "95% interval", "Why there is none"],
              sources.flatMap((source) => ESTIMATORS.map(([key, name]) => {
                  const estimate = source.result.hurst?.[key] ?? {};
                  return [
                      named(source), name, fixed(estimate.h, 3),
                      isNumber(estimate.low) ? `${fixed(estimate.low, 3)} to ${fixed(estimate.high, 3)}` :
                                               "–",
                      estimate.reason ?? ""
                  ];
              })),
              {names: [0, 1, 4]}),
        table("Packets", ["Trace", "", "Mean", "Min", "Median", "99%", "Max", "SCV"],
              sources.flatMap((source) => [...spreadRow(source, "Size", source.result.sizes, "bytes"),
                                           ...spreadRow(source, "Gap", source.result.gaps, "s")]),
              {names: [0, 1]}),
    ];
}

function analysisView(sources) {
    const {trace, hurst, gaps, series, hosts} = sources[0].result;
    const only = sources.length === 1;
    const [key, name] = ["wavelet", "local_whittle", "whittle"]
                            .map((wanted) => ESTIMATORS.find(([one]) => one === wanted))
                            .find(([one]) => isNumber(hurst?.[one]?.h)) ??
        [];
    const memory = ({label, result}) => element(
        "p", "note", only ? "" : `${label}: `,
        capitalised([result.hurst?.verdict, result.hurst?.explanation].filter(Boolean).join(": ")), ".");
    const parts = [
        chartGrid(sources.map((source) => ratePlots(source, only))),
        section(
            "Long memory", sources.map(memory),
            chartGrid(estimatorPlot(sources, "variance_time", "Variance-time plot", -1),
                      logScaleDiagram(sources),
                      estimatorPlot(sources, "whittle", "Periodogram with Whittle's fit"),
                      estimatorPlot(sources, "local_whittle", "Low frequencies with the local Whittle fit"),
                      estimatorPlot(sources, "rescaled_range", "Rescaled range", 0.5), hurstPlot(sources))),
        section("Effective bandwidth", chartGrid(sources.map((source) => bandwidthPlots(source, only)))),
        section("Burstiness", chartGrid(burstinessPlots(sources))),
        connectionsSection(sources),
        only ? section("Fitted sources", fittedSources(sources[0])) : null,
        section("Figures", analysisTables(sources)),
    ];
    return {
        title: only ? "Trace analysis" : "Traces compared",
        figures: only ?
            [
                ["Packets", digits(trace?.packets)], ["Values", digits(series?.values)],
                ["Mean", digits(series?.mean)], ["Duration", seconds(trace?.duration_s)],
                ["Mean rate", bitRate(trace?.mean_rate_bps)],
                [
                    "Hurst parameter", fixed(hurst?.[key]?.h),
                    `${name}, ${fixed(hurst?.[key]?.low)} to ${fixed(hurst?.[key]?.high)}`
                ],
                ["SCV of gaps", digits(gaps?.scv)]
            ] :
            [],
        parts: only && hosts ? withCensus(sources[0].result, parts) :
                               [only ? burstsTable(sources[0].result) : null, parts],
    };
}
