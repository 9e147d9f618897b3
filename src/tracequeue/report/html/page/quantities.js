// Numbers with their units, for people.

const PREFIXED_UNITS = {
    s: [[1e-9, "ns"], [1e-6, "µs"], [1e-3, "ms"], [1, "s"]],
    bytes: [[1, "B"], [1e3, "kB"], [1e6, "MB"], [1e9, "GB"], [1e12, "TB"]],
    bps: [[1, "bit/s"], [1e3, "kbit/s"], [1e6, "Mbit/s"], [1e9, "Gbit/s"], [1e12, "Tbit/s"]],
    pps: [[1, "packets/s"]],
    share: [[0.01, "%"]],
};

const isNumber = Number.isFinite;
const listOf = (value) => (Array.isArray(value) ? value : []);
const distinct = (values) => [...new Set(values)];
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const total = (values) => values.reduce((a, b) => a + b, 0);
const baseName = (path) => String(path ?? "").split("/").pop();

/** The factor and the symbol that suit a value in a base unit. */
function fittingUnit(value, unit) {
    if (!Object.hasOwn(PREFIXED_UNITS, unit)) {
        return [1, unit ?? ""];
    }
    const units = PREFIXED_UNITS[unit];
    return units.findLast(([factor]) => factor <= (Math.abs(value) || 1) * 1.0005) ?? units[0];
}

function digits(value, significant = 3) {
    if (!isNumber(value)) {
        return "–";
    }
    const size = Math.abs(value);
    if (size !== 0 && (size < 1e-3 || size >= 1e15)) {
        return value.toExponential(significant - 1).replace(/\.?0+e/, "e");
    }
    return size >= 10 ** significant ? Math.round(value).toLocaleString("en-US") :
                                       String(Number(value.toPrecision(significant)));
}

function quantity(value, unit) {
    if (!isNumber(value)) {
        return "–";
    }
    const [factor, symbol] = fittingUnit(value, unit);
    return digits(value / factor) + (symbol === "%" || symbol === "" ? symbol : ` ${symbol}`);
}

const seconds = (value) => quantity(value, "s");
const bytes = (value) => quantity(value, "bytes");
const bitRate = (value) => quantity(value, "bps");
const percent = (value) => quantity(value, "share");
const fixed = (value, places = 2) => (isNumber(value) ? value.toFixed(places) : "–");
const times = (value) => (isNumber(value) ? `${digits(value, value < 100 ? 2 : 3)}×` : "–");
const countOf = (count, noun) => `${digits(count)} ${noun}${count === 1 ? "" : "s"}`;

const PERCENTILES = {
    p50: 0.5,
    p90: 0.9,
    p99: 0.99,
    p999: 0.999
};

/** A percentile, unless the samples are too few to tell it. */
function percentileOf(distribution, name, unit) {
    const tooFew = distribution?.samples * (1 - PERCENTILES[name]) < 0.99;
    return tooFew ? undefined : distribution?.[`${name}_${unit}`];
}

/** The mean, with the half-width of its 95% interval. */
function meanText(distribution, unit) {
    const mean = distribution?.samples === 0 ? undefined : distribution?.[`mean_${unit}`];
    const interval = distribution?.[`mean_interval_${unit}`];
    return quantity(mean, unit) +
        (interval && mean > 0 ? ` ±${fixed(100 * (interval[1] / mean - 1), 1)}%` : "");
}

const DISTRIBUTION_HEADINGS = ["Mean", "50%", "90%", "99%", "99.9%", "Max"];

function distributionCells(distribution, unit) {
    return [
        meanText(distribution, unit),
        ...Object.keys(PERCENTILES).map((name) => quantity(percentileOf(distribution, name, unit), unit)),
        quantity(distribution?.[`max_${unit}`], unit)
    ];
}

/** A field of a result, in the unit that ends its key. */
function fieldText(key, value) {
    if (Array.isArray(value)) {
        return value.map((item) => fieldText(key, item)).join(", ");
    }
    const unit = key.split("_").pop();
    if (!isNumber(value) || key === "seed" || key === "sender" || key === "port") {
        return String(value ?? "–");
    }
    return Object.hasOwn(PREFIXED_UNITS, unit) ? quantity(value, unit) : digits(value, 4);
}
