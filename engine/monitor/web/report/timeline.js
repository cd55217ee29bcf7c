// A patient's events against time, with a lane for each sort.

import { titleOf } from "../shared/events.js";
import { INK, TONES } from "../shared/plot.js";
import { expected_s, shadeUnwatched } from "./coverage.js";
import { byKind, isFinding, markFor, run } from "./data.js";
import { lazyFigure } from "./figures.js";
import { restartsOf } from "./pictures.js";

function watchedMarks({ unwatched, expected_s }) {
  const ends = [...unwatched.map(({ onset }) => onset), expected_s];
  const starts = [0, ...unwatched.map(({ onset, duration }) => onset + duration)];
  const marks = starts.map((from_s, at) => ({ from_s, to_s: ends[at], tone: "good" }));
  return marks.filter(({ from_s, to_s }) => to_s - from_s > 1e-6);
}

function lanesOf(patient) {
  const answers = (responded) =>
    patient.of("response").filter((event) => Boolean(event.responded) === responded);
  const others = [
    ...byKind(patient.events.filter(isFinding)).map((events) => [titleOf(events[0]), events]),
    ["Restarts", restartsOf(patient)],
    ["Prompts", patient.of("prompt")],
    ["Responded", answers(true)],
    ["No response", answers(false)],
    ["Signal lost", patient.of("gap")],
    ["Faults", patient.of("fault")],
    ["Reloads", run.events.filter((event) => event.category === "reload")],
  ];
  const hasSeizureLane = patient.seeksSeizures || patient.seizures.length > 0;
  return [
    patient.isKnown && ["Watched", watchedMarks(patient)],
    hasSeizureLane && ["Seizures", patient.seizures.map(markFor)],
    ...others.map(([name, events]) => events.length > 0 && [name, events.map(markFor)]),
  ].filter(Boolean);
}

export function timeline(patient) {
  const lanes = lanesOf(patient);
  const draw = (plotOf) => {
    const plot = plotOf({ from_s: 0, to_s: expected_s, left: 92, right: 2, top: 2 });
    const pitch = plot.height / lanes.length;
    const bar = (lane, left, width, colour) =>
      plot.box(left, plot.top + lane * pitch + 2, width, pitch - 4, colour);
    lanes.forEach((_, lane) => bar(lane, plot.left, plot.width, INK.void));
    plot.grid();
    plot.rowLabels(lanes.map(([name]) => name));
    const shaded = shadeUnwatched(plot, patient);
    lanes.forEach(([, marks], lane) => {
      for (const { from_s, to_s, tone } of marks) {
        const [left, right] = plot.edges(from_s, to_s);
        bar(lane, left, Math.max(1.5, right - left), TONES[tone]);
      }
    });
    return [patient.label, shaded].filter(Boolean).join(" · ");
  };
  return lanes.length > 0 && expected_s > 0 && lazyFigure(patient, 26 + 26 * lanes.length, draw);
}
