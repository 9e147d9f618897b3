// A surface over two logarithmic axes, seen from above one corner. Chart.js has no such chart.

/** A colour from dark blue through green to yellow, for a share from 0 to 1. */
function rampColour(share) {
    const stops = [[62, 62, 150], [44, 114, 152], [33, 155, 138], [110, 200, 92], [240, 222, 48]];
    const at = Math.min(Math.max(share, 0), 0.9999) * (stops.length - 1);
    const [from, to] = [stops[Math.floor(at)], stops[Math.floor(at) + 1]];
    return `rgb(${from.map((part, i) => Math.round(part + (to[i] - part) * (at % 1)))})`;
}

/** The four corners of each whole cell of the grid that the points [x, y, z] lie on. */
function surfaceCells(points) {
    const [xs, ys] = [0, 1].map((i) => distinct(points.map((point) => point[i])).sort((a, b) => a - b));
    const byPlace = new Map(points.map((point) => [`${point[0]} ${point[1]}`, point]));
    return xs.slice(1)
        .flatMap((x, i) => ys.slice(1).map((y, j) => [[xs[i], ys[j]], [x, ys[j]], [x, y], [xs[i], y]].map(
                                               (place) => byPlace.get(place.join(" ")))))
        .filter((corners) => corners.every(Boolean));
}

function drawSurface(canvas, spec, cells) {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    const sharpness = Math.max(2, window.devicePixelRatio);
    Object.assign(canvas, {width: width * sharpness, height: height * sharpness});
    const context = canvas.getContext("2d");
    context.scale(sharpness, sharpness);
    context.fillStyle = "#fff";
    context.fillRect(0, 0, width, height);

    const scales = [spec.x, spec.y, spec.z].map((axis, i) => {
        const values = spec.points.map((point) => point[i]);
        return scaleOf(i < 2 ? {...axis, min: least(values), max: most(values)} : axis, values);
    });
    const share = (i, at) => (at - scales[i].min) / (scales[i].max - scales[i].min);
    // The corner with the least x and the most y is the nearest; x runs back to the right, y back to the
    // left.
    const [run, rise, tall] = [(width - 130) / 2, 0.2 * height, 0.42 * height];
    const project = ([u, v, w]) => [80 + run * (v + u), height - 52 - rise * (u + 1 - v) - tall * w];
    const path = (corners) => new Path2D(`M${corners.map(project).join("L")}`);
    const stroke = (colour, ...corners) => {
        Object.assign(context, {strokeStyle: colour, lineWidth: 1});
        context.stroke(path(corners));
    };
    const gridLines = [
        (u) => [[u, 1, 0], [u, 0, 0], [u, 0, 1]], (v) => [[0, v, 0], [1, v, 0], [1, v, 1]],
        (w) => [[0, 0, w], [1, 0, w], [1, 1, w]]
    ];
    const tickPlaces = [[8, 11, "left"], [-8, 11, "right"], [-7, -2, "right"]];
    scales.forEach((scale, i) => {
        stroke("#dfe3e8", ...gridLines[i](1));
        for (const tick of scale.ticks.filter((one) => !one.isMinor)) {
            const line = gridLines[i](share(i, tick.at));
            const [[x, y], [right, down, align]] = [project(line[0]), tickPlaces[i]];
            stroke("#dfe3e8", ...line);
            drawTickText(context, tick, x + right, y + down, align);
        }
    });
    const placed = cells.map(
        (corners) => ({
            isPale: corners.some((point) => point[3]),
            corners: corners.map((point) => scales.map((scale, i) => share(i, scale.place(point[i])))),
        }));
    const depth = ({corners}) => corners[0][0] - corners[0][1];
    for (const {corners, isPale} of placed.sort((a, b) => depth(b) - depth(a))) {
        const outline = path([...corners, corners[0]]);
        for (const colour
                 of [rampColour(total(corners.map((corner) => corner[2])) / 4), isPale ? "#fff9" : "#fff0"]) {
            context.fillStyle = colour;
            context.fill(outline);
        }
        Object.assign(context, {strokeStyle: isPale ? "#1b1f2470" : "#ffffff80", lineWidth: 0.6});
        context.stroke(outline);
    }
    stroke(INK, [0, 0, 1], [0, 0, 0], [0, 1, 0], [1, 1, 0]);
    const slant = Math.atan2(rise, run);
    [[[0.5, 1, 0], 30, 34, -slant], [[0, 0.5, 0], -30, 34, slant], [[0, 0, 0.5], -56, 0, -Math.PI / 2]]
        .forEach(([middle, right, down, angle], i) => {
            context.save();
            context.translate(project(middle)[0] + right, project(middle)[1] + down);
            context.rotate(angle);
            Object.assign(context, {font: `13px ${FONT_FAMILY}`, fillStyle: INK, textAlign: "center"});
            context.fillText(scales[i].title, 0, 0);
            context.restore();
        });
    canvas.setAttribute(
        "aria-label", `${spec.title}: ${scales[2].title} against ${scales[0].title} and ${scales[1].title}`);
    canvas.dataset.points = spec.points.length;
}

/** A point is [x, y, z, whether to draw it pale]. Nothing if the points make no cell. */
function surfacePlot(spec) {
    const points = spec.points.filter(([x, y, z]) => x > 0 && y > 0 && z > 0);
    const cells = surfaceCells(points);
    return cells.length === 0 ? null : canvasFigure(spec, (canvas) => {
        const draw = () => drawSurface(canvas, {...spec, points}, cells);
        draw();
        window.addEventListener("resize", draw);
    });
}
