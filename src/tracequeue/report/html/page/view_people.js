// A capture in the terms of the people behind the link: before and after, choices, hosts and the worst
// moments.

const MOST_MARKED_EPISODES = 5;

const hasPeople = (result) => Array.isArray(result?.experience);

function experienceText(kind) {
    return isNumber(kind?.mos) ? `MOS ${fixed(kind.mos, 1)}` :
        isNumber(kind?.sustained_share) ? `${percent(kind.sustained_share)} of the rate` :
                                          seconds(kind?.mean_s);
}

function beforeAndAfter(result) {
    const rows = result.experience.map(
        (kind) => [capitalised(kind.name), digits(kind.count), experienceText(kind.captured),
                   experienceText(kind), isNumber(kind.mean_s) ? times(kind.slowdown) : "",
                   kind.is_enough ? "no" : "yes"]);
    return table("", ["", "Count", "As captured", "On this link", "Slower by", "Noticed"], rows,
                 {note: rows.length > 0 ? "Times are means. Calls and streams are the worst one's." : ""});
}

/** Each choice is {label, result}, and has a row. */
function choicesTable(choices) {
    const kinds = choices[0].result.experience;
    const cells = (result) =>
        kinds.map(({name}) => experienceText(result.experience.find((kind) => kind.name === name)));
    const isEnough = ({experience}) => experience.every((kind) => kind.is_enough);
    return kinds.length === 0 ?
        null :
        table("", ["", "Enough", ...kinds.map(({name}) => capitalised(name))],
              [
                  ["As captured", "", ...kinds.map((kind) => experienceText(kind.captured))],
                  ...choices.map(
                      ({label, result}) => [label, isEnough(result) ? "yes" : "no", ...cells(result)])
              ],
              {names: [0, 1]});
}

/** Seconds from the file's start, to the time of day. */
function clockOf({time, start_s: start}) {
    const [hours, minutes, rest] = String(time).slice(11, -1).split(":").map(Number);
    return 3600 * hours + 60 * minutes + rest - start;
}

const episodeMarks = (result, shift = 0) =>
    listOf(result.episodes).slice(0, MOST_MARKED_EPISODES).map((one, i) => ({
                                                                   from: one.start_s + shift,
                                                                   to: one.start_s + one.duration_s + shift,
                                                                   label: String(i + 1)
                                                               }));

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

function overTimePlot(choices, first = undefined) {
    const timed = choices.filter(({result}) => result.over_time).slice(0, 4);
    if (timed.length === 0) {
        return null;
    }
    const {result} = timed[0];
    const only = timed.length === 1;
    const wayOf = (hop, hops) =>
        (hops.length === 2 && hops[1].name === `${hops[0].name}-return` ? (hop === hops[0] ? "down" : "up") :
                                                                          hop.name);
    const series =
        timed.flatMap((choice, i) => choice.result.over_time.hops.map(
                          (hop, h, hops) => ({
                              ...waitSeries(choice.result, hop),
                              label: [only ? "" : choice.label, wayOf(hop, hops)].filter(Boolean).join(", "),
                              colour: styleOf(only ? h : i).colour,
                              dash: only || h === 0 ? [] : [3, 2]
                          })));
    const marks = only ? episodeMarks(result) : [];
    return zoomablePlot({
        title: first ? "The worst moment" : "How long packets wait",
        caption: marks.length > 0 && !first ?
            "The longest wait at each time. The worst episodes are shaded, and 1 is the worst." :
            "",
        shape: "wide middle",
        legend: "always",
        x: {
            label: "Time on the capture's clock",
            clock: clockOf(result.over_time),
            min: result.over_time.start_s,
            max: most(series.map((one) => one.points.at(-1)?.[0] ?? 0)) + result.over_time.bin_s
        },
        y: {label: "Wait", unit: "s", min: 0, steps: 5},
        marks,
        series
    },
                        first);
}

const sendersText = (moment) =>
    listOf(moment.senders).slice(0, 3).map((one) => `${one.address} (${bytes(one.bytes)})`).join(", ");
const momentText = (moment) =>
    (moment.time ? `${String(moment.time).slice(11, 23)} UTC` : seconds(moment.start_s));

function sufferingTable(title, parties) {
    const way = (own) =>
        (own?.offered > 0 ? [meanText(own.wait, "s"), percent(own.loss_probability)] : ["–", "–"]);
    return table(
        title,
        ["", "Name", "Bytes", "Transfers", "Took", "Take", "Wait down", "Loss down", "Wait up", "Loss up"],
        listOf(parties).map(
            (one) => [one.address ?? one.name, one.address ? one.name ?? "" : "", bytes(one.bytes),
                      digits(one.completion?.samples), seconds(one.captured?.completion?.mean_s),
                      seconds(one.completion?.mean_s), ...way(one.down), ...way(one.up)]),
        {names: [0, 1]});
}

function mediaTable(title, media, note) {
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
        rows, {names: [0, 1, 2], note});
}

function peopleParts({label, result}) {
    const pages =
        [["on this link", result.pages?.load_time], ["as captured", result.pages?.captured?.load_time]];
    return [
        chartGrid(episodeMarks(result).length > 0 ? overTimePlot([{label, result}], episodeMarks(result)[0]) :
                                                    null),
        table("Worst episodes",
              ["", "At", "Hop", "Filled by", "Hurt most", "Lasts", "Longest wait", "Dropped"],
              listOf(result.episodes)
                  .map((one, i) => [String(i + 1), momentText(one), one.hop, sendersText(one),
                                    listOf(one.hurt)[0]?.address, seconds(one.duration_s),
                                    seconds(one.max_wait_s), digits(one.dropped)]),
              {names: [1, 2, 3, 4]}),
        sufferingTable("Hosts", result.hosts), sufferingTable("Services", result.services),
        mediaTable(
            "Calls", result.calls,
            "The MOS allows 20 ms for a packet's speech, 20 ms for the rest of the path, and the best jitter buffer."),
        mediaTable("Streams", result.streams, ""),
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
            only ? folded("Who is hurt, and when", peopleParts(choices[0])) : null,
            folded("Tails and all figures", listOf(view.figures).length > 0 ? keyFigures(view.figures) : null,
                   view.parts)
        ]
    };
}

/** Who sends what, in a result of analyze. */
function censusTables(result) {
    const entries = (title, list, detail) =>
        table(title, ["", "", "Packets", "Down", "Up"],
              listOf(list).map((one) => [one.address ?? one.name, one[detail] ?? "", digits(one.packets),
                                         bytes(one.down?.bytes), bytes(one.up?.bytes)]),
              {names: [0, 1]});
    const bursts =
        table("Worst bursts", ["At", "", "From", "Lasts", "Bytes", "Rate"],
              listOf(result.bursts)
                  .slice(0, 5)
                  .map((one) => [momentText(one), one.direction, sendersText(one), seconds(one.duration_s),
                                 bytes(one.bytes), bitRate(one.peak_rate_bps)]),
              {names: [0, 1, 2]});
    return [
        table("", ["Direction", "Packets", "Bytes", "Mean rate", "Hurst parameter"],
              listOf(result.directions)
                  .map((way) => [way.name, digits(way.packets), bytes(way.bytes), bitRate(way.mean_rate_bps),
                                 fixed(way.hurst?.wavelet?.h)])),
        bursts,
        result.hosts ?
            [
                element("div", "charts", entries("Hosts", result.hosts, "name"),
                        entries("Services", result.services)),
                folded("Conversations", entries("", result.conversations, "service"))
            ] :
            null
    ];
}
