// The parts of a page. Text from a result only ever becomes a text node, so it cannot become markup.

function element(tag, className, ...children) {
    const made = document.createElement(tag);
    if (className) {
        made.className = className;
    }
    made.append(...children.flat(Infinity).filter((child) => child !== null && child !== undefined));
    return made;
}

function button(text, action) {
    const made = element("button", "", text);
    made.addEventListener("click", () => action(made));
    return made;
}

/** Each of `figures` is [label, value, note]. */
function keyFigures(figures) {
    return element("dl", "figures",
                   figures.filter((figure) => figure && figure[1] !== "–")
                       .map(([label, value, note]) =>
                                element("div", "", element("dt", "", label),
                                        element("dd", "", value, note ? element("small", "", note) : null))));
}

/** The columns in `names` hold text. A column with no figure at all is left out. */
function table(title, headings, rows, {names = [0], chosen = -1, note = ""} = {}) {
    if (rows.length === 0) {
        return null;
    }
    const shown =
        [...headings.keys()].filter((i) => rows.some((row) => ![undefined, "", "–"].includes(row[i])));
    const line = (tag, cells, className) => element(
        "tr", className, shown.map((i) => element(tag, names.includes(i) ? "name" : "", cells[i] ?? "")));
    return element(
        "div", "table", title ? element("h3", "", title) : null,
        element("table", "", element("thead", "", line("th", headings)),
                element("tbody", "", rows.map((row, i) => line("td", row, i === chosen ? "chosen" : "")))),
        note ? element("p", "note", note) : null);
}

function chartGrid(...figures) {
    const grid = element("div", "charts", figures);
    return grid.childElementCount > 0 ? grid : null;
}

/** A heading with its parts, or nothing if there are none. */
function section(title, ...parts) {
    const made = element("section", "", element("h2", "", title), parts);
    return made.childElementCount > 1 ? made : null;
}

/** Every plain field below `value`, as rows of a path and a text. */
function fieldRows(value, path = "", key = "") {
    const isStructure = (part) => typeof part === "object" && part !== null;
    if (!isStructure(value) || (Array.isArray(value) && !value.some(isStructure))) {
        return [[path, fieldText(key, value)]];
    }
    // An item of a list goes by its name, where it has one.
    const isItemName = (name) => name === "name" && /^\d+$/.test(key);
    return Object.entries(value).filter(([name]) => !isItemName(name)).flatMap(([name, part]) => {
        const step = Array.isArray(value) ? part?.name ?? Number(name) + 1 : name;
        return fieldRows(part, path ? `${path}.${step}` : String(step), name);
    });
}

/** The file of a trace's description, or of what holds a description or a path under `trace`. */
const traceNameOf = (holder) => baseName(holder?.file ?? holder?.trace?.file ?? holder?.trace);

const isTwoWayLink = (hops) => hops.length === 2 && hops[1].name === `${hops[0].name}-return`;

/** One line on a scenario. */
function scenarioText(inputs) {
    const hops = listOf(inputs?.hops);
    const flows = listOf(inputs?.flows).filter((flow) => !flow.returns_for);
    if (hops.length === 0) {
        return "";
    }
    const nameOf = (flow) =>
        (flow.trace && /^(flow\d+|trace)$/.test(flow.name) ? traceNameOf(flow) : flow.name);
    const copies = (flow) => (flow.copies > 1 ? `${digits(flow.copies)} × ${nameOf(flow)}` : nameOf(flow));
    const traffic = flows.length > 4 ? countOf(flows.length, "flow") : flows.map(copies).join(" + ");
    const path = isTwoWayLink(hops) ?
        `${bitRate(hops[0].rate_bps)} down and ${bitRate(hops[1].rate_bps)} up` :
        hops.length > 1 ? countOf(hops.length, "hop") :
                          bitRate(hops[0].rate_bps);
    return `${traffic} through ${path}`;
}

function runText(inputs) {
    return isNumber(inputs?.duration_s) && inputs.replications ?
        `${countOf(inputs.replications, "replication")} of ${seconds(inputs.duration_s)}` :
        "";
}
