// A plot over time that the reader can zoom, by dragging or with a button for each of its marks.

/** The points from `min` to `max`, and one more on each side so that the line runs on. */
function pointsWithin(points, min, max) {
    return points.filter((_, i) => (points[i + 1] ?? points[i])[0] >= min &&
                             (points[i - 1] ?? points[i])[0] <= max);
}

/**
 * `spec.x` must have its `min` and `max`. A series may have `finer(span)`, for its points in so short a view.
 * A mark's `finest` is the least that is shown on each side of it. It opens on the mark `first`, if any.
 */
function zoomablePlot(spec, first = undefined) {
    if (!spec.series.some((one) => one.points.length > 0) || !(spec.x.max > spec.x.min)) {
        return null;
    }
    const whole = [spec.x.min, spec.x.max];
    const around = ({from, to, finest}) => {
        const margin = Math.max((to - from) / 2, finest || 1e-6);
        return [Math.max(from - margin, whole[0]), Math.min(to + margin, whole[1])];
    };
    let chart = null;
    let range = first ? around(first) : whole;
    const draw = (canvas) => {
        const [min, max] = range;
        const series = spec.series.map(
            (one) => ({...one, points: pointsWithin(one.finer?.(max - min) ?? one.points, min, max)}));
        chart?.destroy();
        chart = drawPlot(canvas, {
            ...spec,
            series,
            x: {...spec.x, min, max, steps: canvas.clientWidth < 520 ? 3 : 7},
            // The marks' labels need room above the lines.
            y: {...spec.y, margin: spec.marks?.length > 0 ? 0.14 : undefined}
        });
    };
    const figure = canvasFigure(spec, draw);
    const canvas = figure.querySelector("canvas");
    const show = (shown) => {
        range = shown;
        draw(canvas);
    };
    const valueAt = ({offsetX}) => {
        const {left, width} = chart.chartArea;
        return range[0] + (range[1] - range[0]) * Math.min(Math.max((offsetX - left) / width, 0), 1);
    };
    const band = canvas.parentNode.appendChild(element("div", "band"));
    let pressed = null;
    const release = () => {
        pressed = null;
        band.style.width = 0;
    };
    canvas.addEventListener("pointerdown", (event) => {
        pressed = {x: event.offsetX, value: valueAt(event)};
        // A drag may end outside the chart.
        canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener("pointermove", ({offsetX}) => {
        if (pressed) {
            const {left, right, top, height} = chart.chartArea;
            const [from, to] = [pressed.x, offsetX].map((x) => Math.min(Math.max(x, left), right));
            band.style.cssText = `left: ${Math.min(from, to)}px; width: ${Math.abs(to - from)}px; ` +
                `top: ${top}px; height: ${height}px`;
        }
    });
    canvas.addEventListener("pointerup", (event) => {
        if (pressed && Math.abs(event.offsetX - pressed.x) > 8 &&
            Math.abs(valueAt(event) - pressed.value) > 1e-6) {
            show([pressed.value, valueAt(event)].sort((a, b) => a - b));
        }
        release();
    });
    canvas.addEventListener("pointercancel", release);
    figure.append(element("div", "zoom", "Drag to zoom, or show", button("All", () => show(whole)),
                          listOf(spec.marks).map((mark) => button(mark.label, () => show(around(mark))))));
    return figure;
}
