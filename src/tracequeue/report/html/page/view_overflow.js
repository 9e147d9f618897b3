// How often the backlog exceeds each level: the result of overflow.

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
    const curves =
        sources
            .flatMap(
                ({label, result}) =>
                    listOf(result.curves).map((curve) => ({
                                                  label: only ? curve.method : `${curve.method}, ${label}`,
                                                  of: curve,
                                                  error: curve.error
                                              })))
            .map((curve, i) => ({...curve, ...(only ? engineStyle(curve.of.method, i) : styleOf(i))}));
    const lead = curves.find((curve) => curve.of.method === "packet") ?? curves[0];
    const {result} = sources[0];
    const tilted = curves.filter((curve) => curve.of.method === "tilted");
    const levels = [1e-2, 1e-3, 1e-4, 1e-5, 1e-6, ...(tilted.length > 0 ? [1e-7, 1e-8, 1e-9] : [])];
    // A simulation's largest backlog is no quantile of the levels that it never reached.
    const level = (curve, p) =>
        (isNumber(curve.of.max_bytes) && p < 1e-6 ? "–" : bytes(levelExceededWith(curve.of.ccdf, p)));
    const noiseRow = ({label, of: curve}) => [`standard error of ${label}`, "", ...levels.map((p) => {
        const at = listOf(curve.ccdf).findIndex((point) => point[1] <= p);
        return at < 0 ? "–" : percent(curve.standard_error?.[at]?.[1] / curve.ccdf[at][1]);
    }),
                                              "", "", ""];
    return {
        title: "Overflow",
        context: only ? [scenarioText(result.inputs)] : [],
        figures: only && lead ?
            [
                ["Load", percent(result.load)],
                ["Mean backlog", bytes(lead.of.mean_bytes), `by ${lead.label}`],
                ...[1e-2, 1e-4, 1e-6].map((p) => [`Exceeded with ${p.toExponential()}`, level(lead, p)])
            ] :
            [],
        parts: [
            chartGrid(tailPlot({
                          title: "Backlog",
                          label: "Backlog",
                          unit: "bytes",
                          curves,
                          floor: tilted.length > 0 ? 1e-10 : undefined,
                          caption: "The share of time for which an unlimited buffer holds more than x.",
                          shape: curves.some((curve) => curve.error) ? "" : "wide"
                      }),
                      errorAlongTailPlot(curves)),
            table("Backlog exceeded for each share of the time",
                  [
                      "Method", "Mean", ...levels.map((p) => p.toExponential()), "Time", "Mean error",
                      "Worst error"
                  ],
                  curves
                      .map((curve) => [curve.label, meanText(curve.of, "bytes"),
                                       ...levels.map((p) => level(curve, p)), seconds(curve.of.elapsed_s),
                                       errorText(curve.error, "mean_decades"),
                                       errorText(curve.error, "max_decades")])
                      .concat(tilted.map(noiseRow))),
            only ? levelsTable([lead, ...curves.filter((curve) => curve !== lead)]) : null,
        ],
    };
}
