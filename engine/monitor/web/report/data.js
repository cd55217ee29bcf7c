// Reads the run that is embedded in the file.

import { byId, h } from "../shared/dom.js";
import { markOf } from "../shared/plot.js";
import { Series } from "../shared/series.js";
import { Clock, duration, isPartlySeen } from "../shared/words.js";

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
export const clock = new Clock(run.stats?.start);
export const eventsOf = (...kinds) => run.events.filter((event) => kinds.includes(event.kind));
export const seizures = eventsOf(...run.seizure_kinds);
export const patients = [
  ...new Set([
    ...run.events.map((event) => event.patient),
    ...run.recordings.map(({ name }) => Number(name.match(/^patient-(\d+)/)?.[1]) || null),
  ]),
]
  .filter((patient) => patient != null)
  .sort();
export const markFor = (event) => markOf(event, run.seizure_kinds, run.length_s);
export const overviews = run.pictures.map(({ layout, series }) => ({ layout, series: unpack(series) }));

/** The time that `events` cover, with overlaps counted once for each patient. */
export function covered_s(events) {
  const reached = new Map();
  let total_s = 0;
  for (const { onset, duration, patient } of events) {
    const from_s = Math.max(onset, reached.get(patient) ?? -Infinity);
    total_s += Math.max(0, onset + duration - from_s);
    reached.set(patient, Math.max(from_s, onset + duration));
  }
  return total_s;
}

/** The time of day, and the date if it is not that of the start. */
export function moment(time_s) {
  const date = clock.date(time_s) === clock.date(0) ? "" : `${clock.date(time_s)} `;
  return h("span.time", h("span.quiet", date), clock.time(time_s, 1));
}

/** An event that the run's end or a failure cut short lasted at least that long. */
export function lengthOf(event) {
  const isCut = event.ongoing || isPartlySeen(event) || event.onset + event.duration >= run.length_s;
  return event.duration > 0 ? `${isCut ? "≥ " : ""}${duration(event.duration)}` : "";
}
