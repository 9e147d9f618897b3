// A capture in the terms of the people behind the link: before and after, choices, hosts and the worst
// moments.

const MOST_MARKED_MOMENTS = 5;
const MOST_CHOICES_DRAWN = 4;
const MOS_NOTE = "The MOS allows 20 ms for a packet's speech, 20 ms for the rest of the path, " +
    "and the best jitter buffer.";

const hasPeople = (result) => Array.isArray(result?.experience);

function experienceText(kind) {
    return isNumber(kind?.mos) ? `MOS ${fixed(kind.mos, 1)}` :
        isNumber(kind?.sustained_share) ? `${percent(kind.sustained_share)} of the rate` :
                                          seconds(kind?.mean_s);
}

/** What people would notice stands out. */
function experienceCell(kind) {
    const text =
        experienceText(kind) + (kind?.unfinished > 0 ? `, ${digits(kind.unfinished)} unfinished` : "");
    return kind?.is_enough === false ? element("strong", "noticed", text) : text;
}

function experienceNote(kinds) {
    const has = (key) => kinds.some((kind) => key in kind);
    return [
        has("mean_s") && "Times are means.",
        has("mos") && "The MOS is the worst call's, from 1 (bad) to 4.5.",
        has("sustained_share") && "The share of the rate is the worst stream's.",
        kinds.some((kind) => !kind.is_enough) && "People would notice what is in bold."
    ].filter(Boolean)
        .join(" ");
}

function beforeAndAfter({experience}) {
    const rows = experience.map(
        (kind) => [capitalised(kind.name), digits(kind.count), experienceText(kind.captured),
                   experienceCell(kind),
                   isNumber(kind.mean_s) && isNumber(kind.slowdown) ? `${fixed(kind.slowdown, 1)}×` : ""]);
    return table("", ["", "Count", "As captured", "On this link", "Slow-down"], rows,
                 {note: experienceNote(experience)});
}

const isSameCapture = (choices) => distinct(choices.map(({result}) => result.over_time?.time)).length === 1;
const isEnough = ({result}) => result.is_enough;

/** Each choice is {label, result}, and has a row. */
function choicesTable(choices) {
    const kinds = choices.flatMap(({result}) => result.experience);
    const names = distinct(kinds.map(({name}) => name));
    const cells = ({experience}, cellOf) =>
        names.map((name) => cellOf(experience.find((kind) => kind.name === name)));
    const rows = choices.flatMap((choice, i) => {
        const {label, result} = choice;
        const own = [label, isEnough(choice) ? "yes" : "no", ...cells(result, experienceCell)];
        const captured = ["As captured", "", ...cells(result, (kind) => experienceText(kind?.captured))];
        return i > 0 && isSameCapture(choices.slice(i - 1, i + 1)) ? [own] : [captured, own];
    });
    return table("", ["", "Enough", ...names.map(capitalised)], names.length > 0 ? rows : [],
                 {names: [0, 1], note: experienceNote(kinds)});
}

/** Seconds from the file's start, to the time of day. */
function clockOf({time, start_s: start}) {
    const [hours, minutes, rest] = String(time).slice(11, -1).split(":").map(Number);
    return 3600 * hours + 60 * minutes + rest - start;
}

const timeAxis = (clock) =>
    ({label: isNumber(clock) ? "Time on the capture's clock" : "Time", unit: "s", clock});

/** Marks for the first of a result's episodes or bursts. */
function momentMarks(moments, shift = 0) {
    return listOf(moments)
        .slice(0, MOST_MARKED_MOMENTS)
        .map(({start_s: start, duration_s: duration}, i) =>
                 ({from: start + shift, to: start + duration + shift, label: String(i + 1)}));
}

/** One hop's longest wait in each bin, and in a close view those of its episodes' packets. */
function waitSeries(result, hop) {
    const {start_s: start, bin_s: bin} = result.over_time;
    const points = listOf(hop.max_wait_s).map((wait, i) => [start + (i + 0.5) * bin, wait]);
    const own = listOf(result.episodes)
                    .filter((one) => one.hop === hop.name && listOf(one.waits).length > 0 &&
                                one.duration_s < 100 * bin);
    const isNear = (x) => own.some((one) => x > one.start_s - bin && x < one.start_s + one.duration_s + bin);
    const fine = [
        ...points.filter(([x]) => !isNear(x)),
        ...own.flatMap((one) => [[one.start_s, 0], ...one.waits, [one.start_s + one.duration_s, 0]])
    ].sort((a, b) => a[0] - b[0]);
    return {points, width: 1.3, finer: (span) => (span < 150 * bin ? fine : points)};
}

/** Of many choices, those around the first that is enough. */
function drawnChoices(choices) {
    const first = Math.max(0, Math.min(choices.findIndex(isEnough) - 2, choices.length - MOST_CHOICES_DRAWN));
    return choices.slice(first, first + MOST_CHOICES_DRAWN).filter(({result}) => result.over_time);
}

function overTimePlot(choices, opensOnWorst = false) {
    const timed = drawnChoices(choices);
    if (timed.length === 0) {
        return null;
    }
    const {label, result} = timed[0];
    const only = choices.length === 1;
    const wayOf = (hop, hops) => (isTwoWayLink(hops) ? (hop === hops[0] ? "down" : "up") : hop.name);
    const series =
        timed.flatMap((choice, i) => choice.result.over_time.hops.map(
                          (hop, h, hops) => ({
                              ...waitSeries(choice.result, hop),
                              label: [only ? "" : choice.label, wayOf(hop, hops)].filter(Boolean).join(", "),
                              colour: styleOf(only ? h : i).colour,
                              dash: only || h === 0 ? [] : [3, 2]
                          })));
    const marks = momentMarks(result.episodes);
    const caption = [
        "The longest wait at each time.",
        marks.length > 0 && `The worst episodes${only ? "" : ` of ${label}`} are shaded, and 1 is the worst.`,
        timed.length < choices.length && `It shows ${timed.length} of the ${choices.length} choices.`
    ];
    const spec = {
        title: opensOnWorst ? "The worst moments" : "How long packets wait",
        caption: opensOnWorst ? "" : caption.filter(Boolean).join(" "),
        shape: timed.length > 2 ? "wide" : "wide middle",
        legend: "always",
        x: {
            ...timeAxis(isSameCapture(timed) ? clockOf(result.over_time) : undefined),
            min: least(timed.map((one) => one.result.over_time.start_s)),
            max: most(series.map((one) => one.points.at(-1)?.[0] ?? 0)) + result.over_time.bin_s
        },
        y: {label: "Wait", unit: "s", min: 0, steps: 5},
        marks,
        series
    };
    return zoomablePlot(spec, opensOnWorst ? marks[0] : undefined);
}

/** Those who sent next to nothing would only hide the others. */
function sendersCell({senders}) {
    const largest = listOf(senders).slice(0, 3).filter((one) => one.bytes >= senders[0].bytes / 20);
    return largest.length === 0 ?
        "" :
        largest.map(
            (one,
             i) => [i > 0 ? ", " : "", element("span", "whole", `${one.address} (${bytes(one.bytes)})`)]);
}

const momentText = (moment) =>
    (moment.time ? String(moment.time).slice(11, 23) : `${fixed(moment.start_s, 3)} s`);
const momentHeading = (moments) => (moments?.[0]?.time ? "At (UTC)" : "At");

function sufferingTable(title, parties) {
    const way = (own) =>
        (own?.offered > 0 ? [meanText(own.wait, "s"), percent(own.loss_probability)] : ["–", "–"]);
    return table(title,
                 [
                     "", "Name", "Bytes", "Transfers", "As captured", "On this link", "Wait down",
                     "Loss down", "Wait up", "Loss up"
                 ],
                 listOf(parties).map(
                     (one) => [one.address ?? one.name, one.address ? one.name ?? "" : "", bytes(one.bytes),
                               digits(one.completion?.samples), seconds(one.captured?.completion?.mean_s),
                               seconds(one.completion?.mean_s), ...way(one.down), ...way(one.up)]),
                 {names: [0, 1]});
}

function mediaTable(title, media) {
    const rows = listOf(media).flatMap(
        (one) => ["down", "up"]
                     .filter((way) => one[way]?.offered > 0)
                     .map(
                         (way) => [one.host, one.peer, way, bitRate(one[way].captured_rate_bps),
                                   meanText(one[way].delay, "s"), meanText(one[way].jitter, "s"),
                                   percent(one[way].loss_probability), percent(one[way].late_probability),
                                   one.codec ?? "", fixed(one[way].mos), percent(one[way].sustained_share)]));
    return table(
        title,
        ["Host", "Peer", "", "Captured rate", "Delay", "Jitter", "Loss", "Late", "Codec", "MOS", "Sustained"],
        rows, {
            names: [0, 1, 2],
            note: listOf(media).some((one) => isNumber(one.down?.mos ?? one.up?.mos)) ? MOS_NOTE : ""
        });
}

function peopleParts({label, result}) {
    const pages =
        [["on this link", result.pages?.load_time], ["as captured", result.pages?.captured?.load_time]];
    return [
        listOf(result.episodes).length > 0 ? chartGrid(overTimePlot([{label, result}], true)) : null,
        table("Worst episodes",
              [
                  "", momentHeading(result.episodes), "Where", "Filled by", "Hurt most", "Lasts",
                  "Longest wait", "Dropped"
              ],
              listOf(result.episodes)
                  .map((one, i) => [String(i + 1), momentText(one),
                                    result.hops?.length > 2 ? one.hop : one.direction ?? one.hop,
                                    sendersCell(one), listOf(one.hurt)[0]?.address, seconds(one.duration_s),
                                    seconds(one.max_wait_s), digits(one.dropped)]),
              {names: [1, 2, 3, 4]}),
        sufferingTable("Hosts", result.hosts), sufferingTable("Services", result.services),
        mediaTable("Calls", result.calls), mediaTable("Streams", result.streams),
        table("Page load time", ["", ...DISTRIBUTION_HEADINGS],
              pages.filter(([, of]) => of).map(([name, of]) => [name, ...distributionCells(of, "s")]))
    ];
}

function folded(title, ...parts) { return element("details", "fold", element("summary", "", title), parts); }

/** Puts what someone who decides needs before a view, and folds that away. */
function withFirstScreen(view, choices) {
    const only = choices.length === 1;
    if (choices.length === 0 || !choices.every(({result}) => hasPeople(result))) {
        return view;
    }
    return {
        ...view,
        figures: [],
        parts: [
            only ? beforeAndAfter(choices[0].result) : choicesTable(choices),
            chartGrid(overTimePlot(choices)),
            drawnChoices(choices).map(
                (choice) =>
                    folded(`Who is hurt, and when${only ? "" : `: ${choice.label}`}`, peopleParts(choice))),
            folded("Tails and all figures", listOf(view.figures).length > 0 ? keyFigures(view.figures) : null,
                   view.parts)
        ]
    };
}
