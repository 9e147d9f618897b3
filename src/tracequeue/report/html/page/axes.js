// An axis is {label, unit, log, min, max, categories, clock}. Chart.js sees every axis as linear: a
// logarithmic one gets the logarithms, so that its ticks fall on powers of ten and no zero can reach it.

const INK = "#1b1f24";
const FONT_FAMILY = "\"Helvetica Neue\", Helvetica, Arial, sans-serif";

function roundStep(span, steps) {
    const power = 10 ** Math.floor(Math.log10(span / steps));
    return power * [1, 2, 5, 10].find((multiple) => multiple * power * 1.0001 >= span / steps);
}

function multiplesBetween(min, max, step) {
    const first = Math.ceil(min / step - 1e-9);
    return Array.from({length: Math.floor(max / step + 1e-9) - first + 1}, (_, i) => (first + i) * step);
}

function linearScale(axis, values) {
    const [factor, symbol] = fittingUnit(axis.max ?? most(values.map(Math.abs)), axis.unit);
    const low = (axis.min ?? least(values)) / factor;
    const high = Math.max((axis.max ?? most(values)) / factor, low + (Math.abs(low) * 1e-6 || 1e-30));
    const span = high - low > 2e-6 * Math.abs(low) + 1e-29 ? high - low : Math.abs(low) || 1;
    const wholeNumbers = factor === 1 && values.every(Number.isInteger);
    const step = Math.max(roundStep(span, axis.steps ?? 7), wholeNumbers ? 1 : 0);
    const margin = axis.tight ? 0 : (axis.margin ?? 0.03) * span;
    const min = axis.min === undefined ? low - margin : low;
    const max = axis.max === undefined ? low + span + margin : low + span;
    return {
        symbol,
        min,
        max,
        place: (value) => value / factor,
        ticks: multiplesBetween(min, max, step).map((at) => ({at, text: digits(at, 6).replace(/^-/, "−")}))
    };
}

function logScale(axis, values) {
    const [low, high] = [axis.min ?? least(values), axis.max ?? most(values)];
    const decades = Math.log10(high / low);
    const [factor, symbol] = fittingUnit(
        decades > 5 || (axis.unit === "s" && high >= 2) ? 1 : Math.max(Math.sqrt(low * high), high / 500),
        axis.unit);
    const place = (value) => Math.log10(value / factor);
    const margin = Math.max(0.04 * decades, decades < 0.5 ? 0.3 : 0.08);
    const min = place(low) - (axis.min === undefined ? margin : 0);
    const max = place(high) + (axis.max === undefined ? margin : 0);
    const asPowers = axis.powers ? max - min > 1.5 : min < -3.5 || max > 4.5;
    const every = Math.ceil((max - min) / 9);
    const ticks = [];
    for (let power = Math.floor(min); power <= max; ++power) {
        for (const multiple of max - min > 7 ? [1] : [1, 2, 3, 4, 5, 6, 7, 8, 9]) {
            const at = power + Math.log10(multiple);
            const isNamed = multiple === 1 ? power % every === 0 :
                                             max - min < (asPowers ? 1.5 : 2.6) && [2, 5].includes(multiple);
            if (at >= min - 1e-9 && at <= max + 1e-9) {
                ticks.push({
                    at,
                    text: isNamed ? digits(10 ** at) : "",
                    isMinor: !isNamed,
                    power: isNamed && asPowers && multiple === 1 ? power : undefined
                });
            }
        }
    }
    return {symbol, min, max, place, ticks};
}

/** `axis.clock` is the time of day, in seconds, at the value 0. The axis must have its `min` and `max`. */
function clockScale({clock, min, max, steps = 6}) {
    const span = max - min;
    const step = span / steps <= 10 ?
        roundStep(span, steps) :
        [15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600].find((one) => one >= span / steps) ??
            86400 * roundStep(span / 86400, steps);
    const places = Math.max(0, -Math.floor(Math.log10(step) + 1e-9));
    const text = (at) => {
        const rounded = Number(at.toFixed(places));
        const whole = Math.floor(rounded);
        const ofDay = new Date(1000 * whole).toISOString().slice(11, 19);
        return ofDay.slice(places > 2 ? 3 : 0) + (rounded - whole).toFixed(places).slice(1);
    };
    return {
        symbol: places > 2 ? "UTC, min:s" : "UTC",
        min,
        max,
        place: (value) => value,
        ticks:
            multiplesBetween(min + clock, max + clock, step).map((at) => ({at: at - clock, text: text(at)}))
    };
}

function categoryScale(axis) {
    const short = (text) => (text.length > 22 ? `${text.slice(0, 21)}…` : text);
    return {
        symbol: "",
        min: -0.5,
        max: axis.categories.length - 0.5,
        place: (index) => index,
        ticks: axis.categories.map((text, at) => ({at, text: short(String(text))}))
    };
}

/** Where an axis puts `values`, with its ticks and its title. */
function scaleOf(axis, values) {
    const scale = (axis.categories          ? categoryScale :
                       isNumber(axis.clock) ? clockScale :
                       axis.log             ? logScale :
                                              linearScale)(axis, values);
    return {...scale, title: scale.symbol ? `${axis.label} (${scale.symbol})` : axis.label};
}

/** Draws a tick's text, or ten with a raised exponent, which not every font has letters for. */
function drawTickText(context, tick, x, y, align) {
    const parts = tick.power === undefined ?
        [[tick.text, 12.5, 0]] :
        [["10", 12.5, 0], [String(tick.power).replace("-", "−"), 9.5, -5]];
    const widthOf = ([text, size]) => {
        context.font = `${size}px ${FONT_FAMILY}`;
        return context.measureText(text).width;
    };
    Object.assign(context, {fillStyle: INK, textAlign: "left", textBaseline: "middle"});
    let left = x - total(parts.map(widthOf)) * {left: 0, center: 0.5, right: 1}[align];
    for (const part of parts) {
        const width = widthOf(part);
        context.fillText(part[0], left, y + part[2]);
        left += width;
    }
}

/** The scale as options of Chart.js, which leaves room for the ticks' texts but does not draw them. */
function scaleOptions(scale) {
    const isMinor = ({index}) => scale.ticks[index]?.isMinor;
    return {
        type: "linear",
        min: scale.min,
        max: scale.max,
        title: {display: true, text: scale.title, color: INK, font: {size: 13}},
        afterBuildTicks: (built) => {
            built.ticks = scale.ticks.map(({at}) => ({value: at}));
        },
        ticks: {
            autoSkip: false,
            maxRotation: 0,
            color: "transparent",
            callback: (_, i) => (scale.ticks[i].power === undefined ? scale.ticks[i].text : "10-00")
        },
        grid: {
            drawBorder: false,
            tickLength: 5,
            color: (tick) => (isMinor(tick) ? "transparent" : "#dfe3e8"),
            tickColor: (tick) => (isMinor(tick) ? "#b6bcc4" : INK)
        },
    };
}

function drawAxes(chart, xScale, yScale) {
    const {ctx: context, chartArea: area, scales} = chart;
    context.save();
    Object.assign(context, {strokeStyle: INK, lineWidth: 1});
    context.strokeRect(area.left, area.top, area.width, area.height);
    for (const tick of xScale.ticks) {
        drawTickText(context, tick, scales.x.getPixelForValue(tick.at), area.bottom + 17, "center");
    }
    for (const tick of yScale.ticks) {
        drawTickText(context, tick, area.left - 8, scales.y.getPixelForValue(tick.at), "right");
    }
    context.restore();
}
