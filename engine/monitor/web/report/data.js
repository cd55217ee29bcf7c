// Reads the run that is embedded in the file.

import { byId, h } from "../shared/dom.js";
import { asMark, isCutShort } from "../shared/events.js";
import { Series } from "../shared/series.js";
import { Clock, duration } from "../shared/words.js";

const DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
const DIGIT_VALUES = new Uint8Array(128);
[...DIGITS].forEach((digit, value) => (DIGIT_VALUES[digit.charCodeAt(0)] = value));

export const embedded = (id) => JSON.parse(byId(id).textContent);

/** Undoes src/report/packing.rs. */
export function unpack({ origin_s, rate_hz, steps, rows }) {
  const series = new Series(rate_hz, rows.length, steps, origin_s);
  series.end = steps;
  rows.forEach(([quantum, text], row) => {
    let [place, level, code, weight] = [row * steps, 0, 0, 1];
    for (let at = 0; at < text.length; at++) {
      const digit = DIGIT_VALUES[text.charCodeAt(at)];
      code += (digit % 32) * weight;
      weight *= 32;
      if (digit >= 32) continue;
      level += code % 2 ? (code - 1) / 2 : -code / 2;
      series.values[place++] = code ? level * quantum : NaN;
      code = 0;
      weight = 1;
    }
  });
  return series;
}

export const run = embedded("run");

/** The clock of the patient with these `names`: two patients' files may begin at different times. */
export function clockOf(names) {
  const isTheirs = (patient) => JSON.stringify(patient.names) === JSON.stringify(names);
  return new Clock(run.patients.find(isTheirs)?.start ?? run.stats?.start);
}

export const markFor = (event) => asMark(event, run.length_s);
export const overviews = run.pictures.map((picture) => ({
  ...picture,
  series: unpack(picture.series),
}));

/** Whether it is an alarm or a detection, and no seizure. */
export const isFinding = (event) => !event.seizure && (event.alarm || event.category === "detection");

export function byKind(events) {
  const kinds = [...new Set(events.map((event) => event.kind))];
  return kinds.map((kind) => events.filter((event) => event.kind === kind));
}

/** The time of the run that `events`, in order of onset, cover. Overlaps count once. */
export function covered_s(events) {
  let [total_s, reached_s] = [0, 0];
  for (const { onset, duration } of events) {
    const to_s = Math.min(onset + duration, run.length_s);
    total_s += Math.max(0, to_s - Math.max(onset, reached_s));
    reached_s = Math.max(reached_s, to_s);
  }
  return total_s;
}

/** The time of day of an event's onset, and the date if it is not that of the start. */
export function moment({ onset: time_s, patients }) {
  const clock = clockOf(patients);
  const date = clock.date(time_s) === clock.date(0) ? "" : `${clock.date(time_s)} `;
  return h("span.time", h("span.quiet", date), clock.time(time_s, 1));
}

/** Whether the run's start or end, a gap or a failure hid some of an event. */
export const isPartlySeen = (event) =>
  event.ongoing ||
  event.onset_unseen ||
  isCutShort(event) ||
  event.onset + event.duration >= run.length_s;

export function lengthOf(event) {
  return event.duration > 0 ? `${isPartlySeen(event) ? "≥ " : ""}${duration(event.duration)}` : "";
}
