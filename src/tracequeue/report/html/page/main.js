// Sorts the results into those that can share charts, and draws an article for each group.

/** The view that draws a result, and a key that is the same for results which it can lay over each other. */
function groupOf(result, index) {
    if (Array.isArray(result.sweep)) {
        return [sweepView, `sweep ${result.command === "compare"} ${mainAxisOf(result).key}`];
    }
    if (Array.isArray(result.trials)) {
        return [searchView, `search ${index}`];
    }
    const views = new Map([
        ["analyze", analysisView], ["overflow", overflowView], ["dimension", dimensionView],
        ["replay", replayView], ["identify", identifyView], ["compare", compareView]
    ]);
    // A live closed loop has the form of a simulation.
    if (views.has(result.command) && result.engine !== "live") {
        return [
            views.get(result.command),
            ["compare", "identify"].includes(result.command) ? `${result.command} ${index}` : result.command
        ];
    }
    return Array.isArray(result.flows) ? [flowsView, "flows"] : [fieldsView, `fields ${index}`];
}

/** For a result that has no charts. */
function fieldsView([{result}]) {
    const {inputs, warnings, file, ...fields} = result;
    return {
        title: `Result of ${result.command}`,
        parts: [table("", ["Field", "Value"], fieldRows(fields), {names: [0, 1]})]
    };
}

function inputNameOf({inputs}) {
    return inputs?.scenario ? baseName(inputs.scenario) :
                              (inputs?.traces ?? [inputs]).map(traceNameOf).join(" and ");
}

function sourcesOf(results) {
    const short = results.map((result) => baseName(result.file).replace(/\.json$/, ""));
    const areDistinct = distinct(short).length === short.length;
    return results.map((result, i) => ({
                           label: results.length === 1 ? inputNameOf(result) :
                               areDistinct             ? short[i] :
                                                         result.file,
                           result
                       }));
}

function groupsOf(sources) {
    const groups = new Map();
    const add = (view, key, source) => {
        groups.set(key, groups.get(key) ?? {view, sources: []});
        groups.get(key).sources.push({...source, style: styleOf(groups.get(key).sources.length)});
    };
    const isComparison = ({result}) => Array.isArray(result.runs);
    const withFlows =
        sources.filter((source) => isComparison(source) || groupOf(source.result)[0] === flowsView);
    sources.forEach((source, index) => {
        // Beside other results, a comparison's engines join their charts as well.
        for (const run of isComparison(source) && withFlows.length > 1 ?
                 runSources(source.result, `${source.label}: `) :
                 []) {
            add(flowsView, "flows",
                {label: run.label, result: {...run.result, warnings: [], inputs: undefined}});
        }
        add(...groupOf(source.result, index), source);
    });
    return [...groups.values()];
}

/** The results, or a sweep's points, among which a reader would choose. */
function choicesOf(sources) {
    return sources.flatMap(
        (source) => (source.result.sweep ?
                         listOf(source.result.points)
                             .filter((point) => !point.refused)
                             .map((point) => ({
                                      label: [sources.length > 1 ? source.label : "", valuesText(point)]
                                                 .filter(Boolean)
                                                 .join(", "),
                                      result: point
                                  })) :
                         [source]));
}

/** `choice` is the verdict on all of the page's results, if they have one. */
function articleOf({view, sources}, choice) {
    const {title, context = [], figures = [], parts} = withFirstScreen(view(sources), choicesOf(sources));
    const only = sources.length === 1;
    const textsOf = (list) => sources.flatMap(
        ({label, result}) => listOf(list(result)).map((text) => (only ? text : `${label}: ${text}`)));
    const warnings = textsOf((result) => result.warnings);
    const verdict = !only && choice && hasPeople(sources[0].result) ?
        choice :
        textsOf((result) => result.verdict && [result.verdict]).join("\n");
    const inputs = sources.filter(({result}) => result.inputs)
                       .map(({label, result}) => table(only ? "" : label, ["Input", "Value"],
                                                       fieldRows(result.inputs), {names: [0, 1]}));
    return element(
        "article", "", element("h1", "", only && sources[0].label ? `${title}: ${sources[0].label}` : title),
        element("p", "context",
                (only ? context : [sources.map(({label}) => label).join(", "), ...context])
                    .filter(Boolean)
                    .join(" · ")),
        verdict ? element("p", "verdict", verdict) : null, figures.length > 0 ? keyFigures(figures) : null,
        warnings.length > 0 ? element("ul", "warnings", warnings.map((text) => element("li", "", text))) :
                              null,
        parts, element("details", "", element("summary", "", "Inputs"), inputs));
}

/** A damaged part of a saved result should not take the rest of the page with it. */
function orFailure(page, work) {
    try {
        work();
    } catch (error) {
        page.append(element("p", "failure", `A part of this result cannot be drawn: ${error.message}`));
    }
}

function drawPage() {
    const page = document.querySelector("main");
    const data = JSON.parse(document.getElementById("result").textContent);
    const results = data.results ?? [data];
    Object.assign(Chart.defaults.font, {family: FONT_FAMILY, size: 12.5});
    orFailure(page, () => {
        for (const group of groupsOf(sourcesOf(results))) {
            orFailure(page, () => page.append(articleOf(group, data.verdict)));
        }
    });
    page.append(
        element("footer", "",
                `Computed by tracequeue ${distinct(results.map((result) => result.version)).join(", ")} ` +
                    `in ${seconds(total(results.map((result) => result.elapsed_s)))}.`));
    // A chart takes its size from the page, so it is drawn before its part is folded.
    const folds = [...page.querySelectorAll(".fold")];
    folds.forEach((fold) => fold.toggleAttribute("open", true));
    pendingDrawings.forEach((draw) => orFailure(page, draw));
    folds.forEach((fold) => fold.toggleAttribute("open", false));
    document.title = page.querySelector("h1")?.textContent ?? document.title;
}

drawPage();
