// A plot is {title, caption, x, y, series, shape, legend, marks}, with axes as in axes.js.
// A mark is {from, to, label}: a stretch of x that is shaded.
// A series is {label, points, colour, dash, width, mark, size, hollow, line, fill, stepped}.
// A point is [x, y] or, with its interval, [x, y, low, high].

// Okabe and Ito's colours, which colour-blind readers can tell apart; the dashes are for grey print.
const COLOURS =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7f6a00", "#6a3d9a", "#777777"];
const DASHES = [[], [7, 3], [2, 2.5], [9, 3, 2, 3]];
const MARKS = ["circle", "rect", "triangle", "rectRot"];
const GUIDE = {
    colour: "#6b7480",
    dash: [4, 4],
    width: 1.2
};

const styleOf = (i) => ({colour: COLOURS[i % COLOURS.length], dash: DASHES[i % DASHES.length]});
const markOf = (i) => MARKS[i % MARKS.length];

/** Drawing needs the page laid out, so it waits here until then. */
const pendingDrawings = [];

function datasetOf(series, xScale, yScale) {
    return {
        label: series.label ?? "",
        series,
        // Thick lines go beneath thin ones, and solid ones beneath dashed.
        order: (series.width ?? 1.8) + (series.dash?.length ? 0 : 0.1),
        data: series.points.map((point) => ({x: xScale.place(point[0]), y: yScale.place(point[1]), point})),
        showLine: series.line !== false,
        borderColor: series.colour,
        borderDash: series.dash ?? [],
        borderWidth: series.width ?? 1.8,
        borderJoinStyle: "round",
        stepped: series.stepped,
        fill: series.fill ? "start" : false,
        backgroundColor: series.fill ? `${series.colour}30` : series.colour,
        pointBackgroundColor: series.hollow ? "#fff" : series.colour,
        pointBorderWidth: 1.2,
        pointStyle: series.mark ?? "line",
        pointRadius: series.mark ? series.size ?? 3.5 : 0,
        pointHitRadius: 6,
    };
}

function drawIntervals(chart, yScale) {
    const {ctx: context, chartArea: area, scales} = chart;
    const pixel = (value) => Math.min(
        area.bottom,
        Math.max(
            area.top,
            scales.y.getPixelForValue(isNumber(yScale.place(value)) ? yScale.place(value) : yScale.min)));
    chart.data.datasets.forEach((dataset, index) => {
        for (const {x, point} of chart.isDatasetVisible(index) ? dataset.data : []) {
            if (isNumber(point[2]) && isNumber(point[3])) {
                const [at, low, high] = [scales.x.getPixelForValue(x), pixel(point[2]), pixel(point[3])];
                Object.assign(context, {strokeStyle: dataset.borderColor, lineWidth: 1.2});
                context.stroke(new Path2D(`M${at - 3} ${low}h6m-3 0V${high}m-3 0h6`));
            }
        }
    });
}

/** Writes each series' label beside its last point, where no other label is. */
function drawPointLabels(chart) {
    const {ctx: context, chartArea: area} = chart;
    const named = chart.data.datasets.map((dataset, i) => [dataset, chart.getDatasetMeta(i).data.at(-1)])
                      .filter(([dataset]) => dataset.label);
    const taken = named.map(([, {x, y}]) => ({left: x - 5, right: x + 5, y}));
    Object.assign(context, {font: `12.5px ${FONT_FAMILY}`, textAlign: "left", textBaseline: "middle"});
    for (const [dataset, {x, y}] of named) {
        const width = context.measureText(dataset.label).width;
        const rises = dataset.series.mark ? [0, -13, 13, -26, 26] : [-9, 9];
        const places =
            rises.flatMap((rise) => [x + 9, x - 9 - width, ...(rise === 0 ? [] : [x - width / 2])].map(
                              (left) => ({left, right: left + width, y: y + rise})));
        const isFree = (box) => box.left > area.left && box.right < area.right && box.y < area.bottom - 6 &&
            box.y > area.top + 6 &&
            taken.every((other) => Math.abs(other.y - box.y) > 11 || other.right < box.left ||
                            box.right < other.left);
        const box = places.find(isFree) ?? places[0];
        taken.push(box);
        // A white rim keeps a line from running through the letters.
        Object.assign(context, {strokeStyle: "#fff", lineWidth: 4, lineJoin: "round"});
        context.strokeText(dataset.label, box.left, box.y);
        context.fillStyle = dataset.series.mark ? INK : dataset.borderColor;
        context.fillText(dataset.label, box.left, box.y);
    }
}

/** However brief a stretch is, it gets a few pixels. */
function drawMarks(context, area, marks, pixelOf) {
    const inView = marks
                       .map(({from, to, label}) => ({
                                label,
                                left: Math.max(pixelOf(from) - 1, area.left),
                                right: Math.min(pixelOf(to) + 1, area.right)
                            }))
                       .filter(({left, right}) => left < right);
    // Translucent, so that a stretch within another shows.
    context.fillStyle = "#ffb00047";
    inView.forEach(({left, right}) => context.fillRect(left, area.top, right - left, area.height));
    Object.assign(
        context,
        {fillStyle: INK, font: `bold 12px ${FONT_FAMILY}`, textAlign: "center", textBaseline: "top"});
    // Two labels side by side would read as one number, so the later gives way.
    const taken = [];
    for (const {label, left, right} of inView.filter((mark) => mark.label)) {
        const x = Math.min(Math.max((left + right) / 2, area.left + 7), area.right - 7);
        if (taken.every((other) => Math.abs(other - x) > 12)) {
            taken.push(x);
            context.fillText(label, x, area.top + 3);
        }
    }
}

/** The legend shows a piece of each line as it is drawn, or else its mark. */
function legendOptions(spec, series) {
    const labelled = series.filter((one) => one.label).length;
    const sample = ({colour, dash, width, line, mark, hollow}) => {
        if (mark && (line === false || !dash?.length)) {
            return {pointStyle: mark, fillStyle: hollow ? "#fff" : colour, lineWidth: 1.2, lineDash: []};
        }
        return {pointStyle: "line", lineDash: dash ?? [], lineWidth: Math.max(width ?? 2, 1.5)};
    };
    const hasMarks = series.some((one) => one.label && sample(one).pointStyle !== "line");
    return {
        display: spec.legend !== "beside" && labelled > (spec.legend === "always" ? 0 : 1) && labelled <= 16,
        labels: {
            usePointStyle: true,
            pointStyleWidth: hasMarks ? undefined : 26,
            boxHeight: hasMarks ? 7 : undefined,
            padding: 11,
            color: INK,
            generateLabels: (chart) =>
                series
                    .map((one, datasetIndex) => ({
                             text: one.label?.length > 48 ? `${one.label.slice(0, 47)}…` : one.label,
                             datasetIndex,
                             hidden: !chart.isDatasetVisible(datasetIndex),
                             strokeStyle: one.colour,
                             fontColor: INK,
                             ...sample(one),
                         }))
                    .filter((item) => item.text),
        },
    };
}

const fitsAxis = (axis, value) => isNumber(value) && (!axis.log || value > 0);
const isDrawableIn = (spec) => ([x, y]) => fitsAxis(spec.x, x) && fitsAxis(spec.y, y);

function drawPlot(canvas, spec) {
    const series = spec.series
                       .map((one) => ({
                                ...one,
                                points: one.points.filter(isDrawableIn(spec)),
                            }))
                       .filter((one) => one.points.length > 0);
    const points = series.flatMap((one) => one.points);
    const xScale = scaleOf(spec.x, points.map(([x]) => x));
    // An interval that reaches down to almost nothing would squeeze a logarithmic axis.
    const yScale =
        scaleOf(spec.y,
                points.flatMap(([, y, low, high]) => [y, spec.y.log && low < y / 10 ? y : low, high])
                    .filter((y) => fitsAxis(spec.y, y)));
    const valueText = (axis, value) => axis.categories?.[value] ?? quantity(value, axis.unit);
    canvas.setAttribute("aria-label",
                        `${spec.title}: ${yScale.title} against ${xScale.title}; ` +
                            series.map((one) => one.label).filter(Boolean).join(", "));
    const chart = new Chart(canvas, {
        type: "scatter",
        data: {datasets: series.map((one) => datasetOf(one, xScale, yScale))},
        options: {
            animation: false,
            maintainAspectRatio: false,
            devicePixelRatio: Math.max(2, window.devicePixelRatio),
            layout: {padding: {top: 4, right: 8}},
            scales: {
                x: scaleOptions(xScale),
                y: {
                    ...scaleOptions(yScale),
                    afterFit: (y) => {
                        y.width = Math.max(y.width, 64);
                    }
                }
            },
            plugins: {
                legend: legendOptions(spec, series),
                tooltip: {
                    callbacks: {
                        label: ({dataset, raw: {point}}) =>
                            `${dataset.label} ${valueText(spec.x, point[0])}: ${valueText(spec.y, point[1])}`,
                    }
                }
            },
        },
        plugins: [{
            beforeDraw: ({ctx: context, width, height, chartArea: area, scales}) => {
                context.fillStyle = "#fff";
                context.fillRect(0, 0, width, height);
                drawMarks(context, area, listOf(spec.marks),
                          (x) => scales.x.getPixelForValue(xScale.place(x)));
            },
            afterDatasetsDraw: (drawn) => {
                drawAxes(drawn, xScale, yScale);
                drawIntervals(drawn, yScale);
                if (spec.legend === "beside") {
                    drawPointLabels(drawn);
                }
            },
        }],
    });
    const placed = series.flatMap((_, i) => chart.getDatasetMeta(i).data);
    canvas.dataset.points =
        placed.every(({x, y}) => isNumber(x) && isNumber(y)) ? placed.length : "misplaced";
    return chart;
}

/** A titled canvas that `draw` fills once it is on the page, with a button that saves it. */
function canvasFigure({title, caption, shape}, draw, tools = () => []) {
    const canvas = element("canvas");
    canvas.setAttribute("role", "img");
    pendingDrawings.push(() => draw(canvas));
    const save = () =>
        Object.assign(element("a"), {href: canvas.toDataURL(), download: `${title}.png`}).click();
    return element("figure", shape, element("h3", "", title),
                   element("div", "tools", tools(canvas), button("Save PNG", save)),
                   element("div", "plot", canvas), caption ? element("figcaption", "", caption) : null);
}

/** Nothing if no point can be drawn. `otherX` is an axis that the reader may switch to. */
function plot(spec) {
    if (!spec.series.some((one) => one.points.some(isDrawableIn(spec)))) {
        return null;
    }
    let chart = null;
    const draw = (canvas) => {
        chart?.destroy();
        chart = drawPlot(canvas, spec);
    };
    const switchText = () => (spec.otherX.log ? "Logarithmic x" : "Linear x");
    const switchAxis = (canvas) => (pressed) => {
        [spec.x, spec.otherX] = [spec.otherX, spec.x];
        pressed.textContent = switchText();
        draw(canvas);
    };
    return canvasFigure(spec, draw,
                        (canvas) => (spec.otherX ? button(switchText(), switchAxis(canvas)) : null));
}
