// The results of measure and identify: a real router, seen from outside.

function routerTimePlot(directions, title, y, keys) {
    const series = directions.flatMap(
        (direction, i) => keys.map(([key, label], k) => ({
                                       label: [direction.name, label].filter(Boolean).join(", "),
                                       colour: styleOf(i + 2 * k).colour,
                                       width: 1.3,
                                       points: listOf(direction.timeline)
                                                   .filter((point) => isNumber(point[key]))
                                                   .map((point) => [point.time_s, point[key]])
                                   })));
    return plot({title, x: {label: "Time", unit: "s", min: 0, tight: true}, y: {...y, min: 0}, series});
}

/** What `measure` has beyond a sink's result. */
function routerSection({label, result}) {
    if (result.command !== "measure") {
        return null;
    }
    const directions = listOf(result.directions);
    const headings = [
        "Offered", "Dropped", "Loss", "Throughput", "Mean delay", "99% delay", "Reordered", "Duplicates",
        "ECN marks", "New DSCP"
    ];
    const row = (name, one) => [name, digits(one.offered), digits(one.dropped), percent(one.loss_probability),
                                bitRate(one.throughput_bps), seconds(one.delay?.mean_s),
                                seconds(percentileOf(one.delay, "p99", "s")),
                                ...[one.reordered, one.duplicates, one.marked, one.dscp_changed].map(
                                    (count) => digits(count))];
    const hostRows = listOf(result.hosts)
                         .flatMap((host) => [["to", host.down], ["from", host.up]]
                                                .filter(([, one]) => one)
                                                .map(([way, one]) => row(`${way} ${host.address}`, one)));
    return section(
        label ? `Through the router: ${label}` : "Through the router",
        chartGrid(routerTimePlot(directions, "Wait over time", {label: "Wait", unit: "s"},
                                 [["mean_wait_s", "mean"], ["max_wait_s", "longest"]]),
                  routerTimePlot(directions, "Loss over time",
                                 {label: "Lost in an interval", unit: "packets"}, [["dropped", ""]])),
        table("Directions", ["Direction", ...headings], directions.map((one) => row(one.name, one))),
        table("Hosts", ["Host", ...headings], hostRows));
}

function identifyView([{result}]) {
    const {found, fit} = result;
    const unit = (count, name) => (isNumber(count) ? `${digits(count)} ${name}` : "–");
    return {
        title: "The router",
        figures: [
            ["Queue", found.queue], ["Rate", bitRate(found.rate_bps)],
            ["Burst", unit(found.burst_bytes, "B")],
            [
                "Buffer",
                isNumber(found.buffer_bytes) ? unit(found.buffer_bytes, "B") :
                                               unit(found.buffer_packets, "packets")
            ],
            ["Overhead", unit(found.overhead_bytes, "B"), found.atm ? "in ATM cells" : ""],
            ["Error of the wait", seconds(fit?.mean_error_s), "on packets left out of the fit"]
        ],
        parts: [section("As a scenario's hop", result.toml ? element("pre", "", result.toml) : null)],
    };
}
