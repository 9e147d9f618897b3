// A run over time.

/** `itemsOf` gives those of a timeline that have a name and points. */
function timelinePlot(sources, title, y, itemsOf, key) {
    const series =
        sources
            .flatMap(({label, result}) =>
                         (result.timeline ? itemsOf(result.timeline) : [])
                             .map((item) => ({
                                      label: sources.length > 1 ? `${item.name}, ${label}` : item.name,
                                      points: listOf(item.points).map((point) => [point.time_s, point[key]])
                                  })))
            .filter((one) => one.points.some(([, value]) => value > 0));
    const {episodes, over_time: overTime, timeline} = sources[0].result;
    // A timeline counts from the run's start, and the episodes from the file's.
    const hasClock = sources.length === 1 && overTime;
    const marks = hasClock ? momentMarks(episodes, -overTime.start_s)
                                 .map((mark) => ({...mark, finest: 10 * timeline?.interval_s})) :
                             [];
    return zoomablePlot({
        title,
        shape: "wide",
        legend: "always",
        marks,
        x: {
            ...timeAxis(hasClock ? clockOf({...overTime, start_s: 0}) : undefined),
            min: 0,
            max: most(series.map((one) => one.points.at(-1)[0]))
        },
        y: {...y, min: 0},
        series: series.slice(0, 2 * MOST_FLOW_CHARTS)
                    .map((one, i) => ({...one, colour: styleOf(i).colour, width: 1.1}))
    },
                        marks[0]);
}

function timelineSection(sources) {
    const flows = (timeline) => listOf(timeline.flows);
    // Where a copy is many connections, their mean window says more than their sum.
    const isCrowd = (flow) =>
        listOf(flow.points).some((point) => point.connections > listOf(flow.windows).length);
    const copies = (timeline) => flows(timeline).flatMap((flow) => {
        const single =
            listOf(flow.points).every((point) => point.connections <= 1) || listOf(flow.windows).length > 1;
        const mean = {
            name: `${flow.name}, mean`,
            points: listOf(flow.points).map((point) => ({...point, window_bytes: point.mean_window_bytes}))
        };
        return [
            ...(single ? listOf(flow.windows).map((one) => ({...one, name: `${flow.name} ${one.copy + 1}`})) :
                         []),
            ...(isCrowd(flow) ? [mean] : [])
        ];
    });
    return section(
        "Over time",
        chartGrid(
            timelinePlot(sources, "Backlog over time", {label: "Largest backlog", unit: "bytes"}, hopsOf,
                         "max_backlog_bytes"),
            timelinePlot(sources, "Throughput of each flow", {label: "Throughput", unit: "bps"}, flows,
                         "throughput_bps"),
            timelinePlot(sources, "Drops over time", {label: "Drops in an interval"}, hopsOf, "dropped"),
            timelinePlot(sources, "Congestion windows", {label: "Window", unit: "bytes"}, copies,
                         "window_bytes")));
}
