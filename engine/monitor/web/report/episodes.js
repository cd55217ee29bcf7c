// Seizures and other findings: their list, and each one's EEG with its prompt and response.

import { h, table } from "../shared/dom.js";
import { applyMontage } from "../shared/montage.js";
import { READING_CONTROLS, controlMenus, drawTraces } from "../shared/traces.js";
import { concerns, detailEvent, duration, nameEvent } from "../shared/words.js";
import { embedded, lengthOf, markFor, moment, overviews, patients, run, unpack } from "./data.js";
import { lazyFigure, pictureFigures, repaint } from "./figures.js";

/** The automatic scale fits the discharge, where a live page leaves room for one. */
const reading = { headroom: 1 };

export const episodes = run.episodes.map((episode, number) => {
  const [event, prompt, response] = ["event", "prompt", "response"].map(
    (part) => run.events[episode[part]],
  );
  const [name, tone] = nameEvent(event, run.seizure_kinds);
  return { ...episode, number, event, prompt, response, name, tone };
});

function promptOf({ event, prompt }) {
  if (!prompt) return "";
  const after = `${(prompt.onset - event.onset).toFixed(1)} s after onset`;
  return prompt.played ? after : `${after}, not spoken`;
}

function responseOf({ prompt, response }) {
  if (!response) return prompt?.played && h("span.quiet", "Nothing entered");
  const [name, tone] = nameEvent(response, []);
  return h(`span.toned.${tone}`, `${name} ${detailEvent(response)}`);
}

function episodeList() {
  const hasPrompts = episodes.some((episode) => episode.prompt);
  const columns = [
    ["No.", ({ number }) => h("a", { href: `#episode-${number + 1}` }, number + 1)],
    patients.length > 0 && ["Patient", ({ event }) => event.patient],
    ["Onset", ({ event }) => moment(event.onset)],
    ["Event", ({ name, tone }) => h(`span.toned.${tone}`, name)],
    ["#Length", ({ event }) => lengthOf(event)],
    ["Detail", ({ event }) => detailEvent(event)],
    hasPrompts && ["Prompt", promptOf],
    hasPrompts && ["Response", responseOf],
  ].filter(Boolean);
  return table(
    columns.map(([title]) => title),
    episodes.map((episode) => columns.map(([, cell]) => cell(episode))),
  );
}

/** Notes the stretches in which no channel has a value. */
function findGaps(series) {
  for (let step = 0; step < series.end; step++) {
    let row = 0;
    while (row < series.width && Number.isNaN(series.at(step, row))) row++;
    if (row === series.width) series.noteGap(step, step + 1, "Not recorded");
  }
}

function stripFigure({ number, event }, at) {
  const { start: from_s, end: to_s } = episodes[number].strips_s[at];
  const height = 48 + Math.max(130, 26 * episodes[number].traces[at]);
  return lazyFigure(height, (plotOf) => {
    const strip = embedded(`figures-${number}`).strips[at];
    const [plot, series] = [plotOf({ from_s, to_s }), unpack(strip.series)];
    const { name, traces } = applyMontage(strip, reading.montage);
    findGaps(series);
    plot.grid();
    series.gaps.forEach((gap) => plot.gap(gap));
    plot.marks(
      run.events
        .filter((other) => concerns(other, event.patient) && other.kind !== "lyapunov_skipped")
        .map(markFor),
    );
    const parts = [
      name,
      drawTraces(plot, series, strip, traces, reading).caption,
      strip.recorded_channels > series.width &&
        `${series.width} of ${strip.recorded_channels} channels`,
      strip.thinned && "thinned to its extremes",
      strip.file,
    ];
    return parts.filter(Boolean).join(" · ");
  });
}

function episodeCard(episode) {
  const { number, event, name, tone, span_s, strips_s, traces } = episode;
  const strips = strips_s.map((strip_s, at) => {
    const skipped_s = at ? strip_s.start - strips_s[at - 1].end : 0;
    return (
      traces[at] > 0 && [
        skipped_s > 0.01 && h("p.quiet", `${duration(skipped_s)} are not shown here`),
        stripFigure(episode, at),
      ]
    );
  });
  const cutOf = (picture) => unpack(embedded(`figures-${number}`).pictures[picture]);
  const pictures =
    span_s && event.patient == null ? pictureFigures(span_s.start, span_s.end, cutOf) : [];
  const head = h(
    ".head",
    h("h3.toned", `${number + 1}. ${name}`),
    event.patient != null && h("b", `Patient ${event.patient}`),
    h("b", moment(event.onset)),
    h("span", lengthOf(event)),
    h("span.quiet", detailEvent(event)),
    h("span.outcome", responseOf(episode)),
  );
  const lack = span_s
    ? "The run's folder has no recording of this stretch."
    : "The report has no room for more figures.";
  const isLacking = !strips.some(Boolean) && (run.recordings.length > 0 || !pictures.length);
  return h(
    `article.episode.${tone}`,
    { id: `episode-${number + 1}` },
    head,
    isLacking && h("p.quiet", lack),
    strips,
    pictures,
  );
}

export function episodeSections() {
  if (!episodes.length) return [];
  const hasEeg = run.recordings.length > 0;
  return [
    h(
      "section",
      h("h2", "Events"),
      episodeList(),
      !hasEeg && h("figcaption", "This run kept no recording, so no EEG can be shown."),
    ),
    (hasEeg || overviews.length > 0) &&
      h(
        "section",
        h("h2", "Each event"),
        hasEeg && h(".controls", controlMenus(READING_CONTROLS, reading, repaint)),
        episodes.map(episodeCard),
      ),
  ];
}
