// Seizures and other findings: their list, and each one's EEG with its prompt and response.

import { h, table } from "../shared/dom.js";
import { detailOf, namePatients, titleOf, toneOf } from "../shared/events.js";
import { applyMontage, deriveTraces, designFilters } from "../shared/montage.js";
import { READING_CONTROLS, controlMenus, drawTraces, swingOf } from "../shared/traces.js";
import { duration } from "../shared/words.js";
import { shadeUnwatched } from "./coverage.js";
import { embedded, lengthOf, markFor, moment, run, unpack } from "./data.js";
import { lazyFigure, repaint } from "./figures.js";
import { patientColumn } from "./patients.js";
import { pictureFigure, picturesOf } from "./pictures.js";

/** Up to this many traces have no spare row above and below them. */
const FEW_TRACES = 4;
/** The automatic scale fits the discharge, where a live page leaves room for one. */
const reading = { headroom: 1 };

export const episodes = run.episodes.map((episode, number) => {
  const [event, prompt, response] = ["event", "prompt", "response"].map(
    (part) => run.events[episode[part]],
  );
  return { ...episode, number, event, prompt, response, name: titleOf(event), tone: toneOf(event) };
});

const episodesOf = (patient) => episodes.filter(({ event }) => patient.has(event.patients));

function promptOf({ event, prompt }) {
  if (!prompt) return "";
  const after = `${(prompt.onset - event.onset).toFixed(1)} s after onset`;
  return prompt.played === false ? `${after}, not spoken` : after;
}

function responseOf({ prompt, response }) {
  if (!response) return prompt?.played && h("span.quiet", "Nothing entered");
  return h(`span.toned.${toneOf(response)}`, `${titleOf(response)} ${detailOf(response)}`);
}

export function episodeList(patient) {
  const [own, whose] = [episodesOf(patient), patientColumn(patient)];
  if (!own.length) return null;
  const hasPrompts = own.some((episode) => episode.prompt);
  const columns = [
    ["No.", ({ number }) => h("a", { href: `#episode-${number + 1}` }, number + 1)],
    whose && [whose[0], ({ event }) => whose[1](event)],
    ["Onset", ({ event }) => moment(event)],
    ["Event", ({ name, tone }) => h(`span.toned.${tone}`, name)],
    ["#Length", ({ event }) => lengthOf(event)],
    ["Detail", ({ event }) => detailOf(event)],
    hasPrompts && ["Prompt", promptOf],
    hasPrompts && ["Response", responseOf],
  ].filter(Boolean);
  return [
    table(
      columns.map(([title]) => title),
      own.map((episode) => columns.map(([, cell]) => cell(episode))),
    ),
    !patient.recordings.length &&
      h("figcaption", "This run kept no recording of this signal, so no EEG can be shown."),
  ];
}

/** Notes the stretches in which no channel has a value. */
function findGaps(series) {
  for (let step = 0; step < series.end; step++) {
    let row = 0;
    while (row < series.width && Number.isNaN(series.at(step, row))) row++;
    if (row === series.width) series.noteGap(step, step + 1, "Not recorded");
  }
}

/** Sizes a few traces so that the automatic scale keeps the peaks of each inside the figure. */
function fitPeaks(series, strip, traces) {
  if (traces.length > FEW_TRACES) return swingOf;
  const { sections } = designFilters(reading, series.rate_hz, strip.thinned);
  const rows = deriveTraces(series, traces, series.first, series.end, sections);
  const isMain = (row) => traces[row].eeg || !traces.some((trace) => trace.eeg);
  // Negative is up, and a trace has the rows between it and the edge to itself.
  const pitchFor = (value, row) =>
    value < 0 ? -value / (row + 0.5) : value / (rows.length - row - 0.5);
  const pitches = rows.map((samples, row) =>
    isMain(row) ? samples.reduce((most, value) => Math.max(most, pitchFor(value, row) || 0), 0) : 0,
  );
  const mainKeys = traces.filter((_, row) => isMain(row)).map(({ plus, label }) => `${plus} ${label}`);
  return (samples, key) => Math.max(swingOf(samples), ...(mainKeys.includes(key) ? pitches : []));
}

function stripFigure(patient, { number }, at) {
  const { start: from_s, end: to_s } = episodes[number].strips_s[at];
  const count = episodes[number].traces[at];
  const height = 48 + Math.max(130, 64 * Math.min(count, FEW_TRACES), 26 * count);
  return lazyFigure(patient, height, (plotOf) => {
    const strip = embedded(`figures-${number}`).strips[at];
    const [plot, series] = [plotOf({ from_s, to_s }), unpack(strip.series)];
    const { name, traces } = applyMontage(strip, reading.montage);
    findGaps(series);
    plot.grid();
    series.gaps.forEach((gap) => plot.gap(gap));
    const shaded = shadeUnwatched(plot, patient);
    const { patients } = episodes[number].event;
    // The part for no single patient may hold the events of different signals.
    const isOnSignal = (event) => patient.names || String(event.patients) === String(patients);
    const reloads = run.events.filter((event) => event.category === "reload");
    plot.marks([...patient.events.filter(isOnSignal), ...reloads].map(markFor));
    const parts = [
      name,
      drawTraces(plot, series, strip, traces, reading, fitPeaks(series, strip, traces)).caption,
      strip.recorded_channels > series.width &&
        `${series.width} of ${strip.recorded_channels} channels`,
      strip.thinned && "thinned to its extremes",
      strip.file,
      shaded,
    ];
    return patient.named(parts.filter(Boolean).join(" · "));
  });
}

function episodeCard(patient, episode) {
  const { number, event, name, tone, span_s, strips_s, traces } = episode;
  const strips = strips_s.map((strip_s, at) => {
    const skipped_s = at ? strip_s.start - strips_s[at - 1].end : 0;
    return (
      traces[at] > 0 && [
        skipped_s > 0.01 && h("p.quiet", `${duration(skipped_s)} are not shown here`),
        stripFigure(patient, episode, at),
      ]
    );
  });
  const cutOf = (picture) => unpack(embedded(`figures-${number}`).pictures[picture]);
  const isOfEvent = (picture) =>
    String(run.pictures[picture.number].patients) === String(event.patients);
  const pictures = (span_s ? picturesOf(patient).filter(isOfEvent) : []).flatMap((picture) =>
    pictureFigure(patient, picture, [span_s.start, span_s.end], cutOf),
  );
  const head = h(
    ".head",
    h("h3.toned", `${number + 1}. ${name}`),
    patient.label && h("b", namePatients(event.patients) || patient.label),
    h("b", moment(event)),
    h("span", lengthOf(event)),
    h("span.quiet", detailOf(event)),
    h("span.outcome", responseOf(episode)),
  );
  const lack = span_s
    ? "The run's folder has no recording of this stretch."
    : "The report has no room for more figures.";
  const isLacking = !strips.some(Boolean) && (patient.recordings.length > 0 || !pictures.length);
  return h(
    `article.episode.${tone}`,
    { id: `episode-${number + 1}` },
    head,
    isLacking && h("p.quiet", lack),
    strips,
    pictures,
  );
}

export function episodeCards(patient) {
  const hasFigures = patient.recordings.length > 0 || picturesOf(patient).length > 0;
  return hasFigures ? episodesOf(patient).map((episode) => episodeCard(patient, episode)) : [];
}

/** One set of menus serves every patient's EEG. */
export function readingControls() {
  const hasEeg = episodes.some(({ traces }) => traces.some(Boolean));
  return hasEeg && h(".controls", controlMenus(READING_CONTROLS, reading, repaint));
}
