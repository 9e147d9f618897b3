// The results of dimension: the fourth of copies, rate, buffer and probability, or a search over simulations.

function dimensionView(sources) {
    const {result} = sources[0];
    const only = sources.length === 1;
    const answer = (key) => (result.solved_for === key && !result.region ? "the answer" : "");
    const traces =
        listOf(sources.find((source) => source.result.region)?.result.inputs?.traces).map(traceNameOf);
    const targets = sources.filter((source) => !source.result.region)
                        .map((source) => [source.result.buffer_bytes, source.result.probability]);
    const lowest = least(targets.map(([, p]) => p).filter((p) => p > 0));
    return {
        title: "Dimensioning",
        figures: only ?
            [
                result.region ? null : ["Copies", digits(result.copies), answer("copies")],
                ["Rate", bitRate(result.rate_bps), answer("rate_bps")],
                ["Buffer", bytes(result.buffer_bytes), answer("buffer_bytes")],
                ["Overflow probability", digits(result.probability), answer("probability")],
                result.region || !result.tilted ?
                    null :
                    ["By benes", digits(result.achieved_probability), "the formula"],
                result.region || !result.tilted ? null :
                                                  [
                                                      "By tilted", digits(result.tilted.probability),
                                                      `standard error ${digits(result.tilted.standard_error)}`
                                                  ],
                result.region ? null : ["Utilization", percent(result.utilization)]
            ] :
            [],
        parts:
            [chartGrid(plot({
                           title: "Admissible region",
                           shape: "wide",
                           x: {label: `Copies of ${traces[0] ?? "the first trace"}`, min: 0},
                           y: {label: `Copies of ${traces[1] ?? "the second trace"}`, min: 0},
                           series: sources.map(({label, style, result: one}) => (
                                                   {...style, label, fill: true, points: listOf(one.region)}))
                       }),
                       tailPlot({
                           title: "Backlog at the answer",
                           label: "Backlog",
                           unit: "bytes",
                           shape: "wide",
                           floor: isNumber(lowest) ? 10 ** Math.floor(Math.log10(lowest) - 1.5) : undefined,
                           curves: sources.filter((source) => !source.result.region)
                                       .map(({label, style, result: one}) =>
                                                ({...style, label: only ? "estimate" : label, of: one})),
                           guides: [{
                               label: "buffer and probability",
                               points: targets,
                               colour: INK,
                               mark: "circle",
                               size: 5,
                               line: false
                           }]
                       }))],
    };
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
