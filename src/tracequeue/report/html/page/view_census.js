// Who sends what in a capture, and its worst bursts: the first screen of analyze.

const MOST_LEADING_ROWS = 5;

/** The rate with the bursts marked. A close view takes the finest bins that the result has there. */
function burstsPlot({rate_over_time: rates, bursts}) {
    const views = listOf(rates).map((view) => ({...view, points: ratePoints(view), end: endOfRates(view)}));
    if (views.length === 0) {
        return null;
    }
    const covers = (view, x) => x >= view.start_s && x <= view.end;
    const finer = (span) =>
        views.filter((view) => span < 2000 * view.bin_s)
            .reduce((points, view) => [...points.filter(([x]) => !covers(view, x)), ...view.points].sort(
                        (a, b) => a[0] - b[0]),
                    views[0].points);
    const marks = momentMarks(bursts).map(
        (mark) =>
            ({...mark, finest: 10 * (views.findLast((view) => covers(view, mark.from)) ?? views[0]).bin_s}));
    return zoomablePlot({
        title: "Rate over time",
        caption:
            `In bins of ${seconds(views[0].bin_s)}${views.length > 1 ? ", or finer in a close view" : ""}.` +
            (marks.length > 0 ? " The worst bursts are shaded, and 1 is the worst." : ""),
        shape: "wide middle",
        x: {...timeAxis(bursts?.[0] && clockOf(bursts[0])), min: views[0].start_s, max: views[0].end},
        y: {label: "Rate", unit: "bps", min: 0, steps: 4},
        marks,
        series: [{colour: COLOURS[0], width: 1, fill: true, points: views[0].points, finer}]
    });
}

function burstsTable({bursts}) {
    return table("Worst bursts", ["", momentHeading(bursts), "", "From", "Lasts", "Bytes", "Rate"],
                 listOf(bursts)
                     .slice(0, MOST_MARKED_MOMENTS)
                     .map((one, i) => [String(i + 1), momentText(one), one.direction, sendersCell(one),
                                       seconds(one.duration_s), bytes(one.bytes), bitRate(one.rate_bps)]),
                 {names: [1, 2, 3]});
}

/** Puts who sends what, and when, before the other `parts` of a capture's analysis, and folds those away. */
function withCensus(result, parts) {
    const entries = (title, list, detail, count = Infinity) =>
        table(title, ["", "", "Packets", "Down", "Up"],
              listOf(list).slice(0, count).map(
                  (one) => [one.address ?? one.name, one[detail] ?? "", digits(one.packets),
                            bytes(one.down?.bytes), bytes(one.up?.bytes)]),
              {names: [0, 1]});
    const directions = table("Directions", ["", "Packets", "Bytes", "Mean rate", "Hurst parameter"],
                             listOf(result.directions)
                                 .map((way) => [way.name, digits(way.packets), bytes(way.bytes),
                                                bitRate(way.mean_rate_bps), fixed(way.hurst?.wavelet?.h)]));
    return [
        chartGrid(burstsPlot(result)), burstsTable(result),
        element("div", "beside", entries("Largest hosts", result.hosts, "name", MOST_LEADING_ROWS),
                entries("Largest services", result.services, "", MOST_LEADING_ROWS)),
        folded("Directions, hosts, services and conversations", directions,
               entries("Hosts", result.hosts, "name"), entries("Services", result.services),
               entries("Conversations", result.conversations, "service")),
        folded("Long memory, effective bandwidth and all figures", parts)
    ];
}
