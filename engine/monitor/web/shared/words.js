// Times and quantities in a reader's words.

import { table } from "./dom.js";

/** Turns seconds from the first sample into the time of day, or else into the time elapsed. */
export class Clock {
  /** `start` is a local date and time, such as `2024-03-05T21:00:00`, or null. */
  constructor(start) {
    // Read as UTC, so that the browser's own zone does not shift it.
    const startMs = start ? Date.parse(`${start.slice(0, 23)}Z`) : NaN;
    this.isKnown = Number.isFinite(startMs);
    this.startMs = this.isKnown ? startMs : 0;
  }

  time(time_s, digits = 0) {
    const ms = Math.max(0, Math.round(time_s * 1000)) + this.startMs;
    const dayMs = ((ms % 864e5) + 864e5) % 864e5;
    const text = new Date(dayMs || 0).toISOString().slice(11, digits ? 20 + digits : 19);
    if (this.isKnown) return text;
    return `+${String(Math.floor(ms / 36e5)).padStart(2, "0")}${text.slice(2)}`;
  }

  date(time_s) {
    return this.isKnown ? (new Date(this.startMs + time_s * 1000).toJSON() ?? "").slice(0, 10) : "";
  }
}

export function duration(seconds) {
  if (seconds < 59.95) return `${seconds.toFixed(1)} s`;
  const whole = Math.round(seconds);
  const minutes = Math.floor(whole / 60);
  if (minutes < 60) return `${minutes} min ${whole % 60} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export const figure = (value) => String(Number(value.toPrecision(3)));
export const unitName = (unit) => (unit ?? "").replace(/^uV/, "µV").replace("^2", "²");
export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export function microseconds(us) {
  if (!us) return "–";
  if (us < 1e3) return `${Number(us.toPrecision(2))} µs`;
  return us < 1e6 ? `${figure(us / 1e3)} ms` : `${figure(us / 1e6)} s`;
}

export const latency = ({ p50, p99 }) => (p99 ? `${microseconds(p50)} / ${microseconds(p99)}` : "–");

/** An EDF+ patient field without its blanks, which are written as X. */
export const identity = (field) =>
  (field ?? "")
    .split(" ")
    .filter((part) => part && part !== "X")
    .join(" · ")
    .replaceAll("_", " ");

/** The samples that a node's inputs have dropped. */
export function dropsInto(id, stats) {
  const edges = stats.edges.filter((edge) => edge.to === id);
  return edges.reduce((sum, edge) => sum + edge.dropped_samples, 0);
}

export function pathTable(stats) {
  const row = (path) => [
    `${path.from} → ${path.to}`,
    latency(path.latency_us),
    microseconds(path.latency_us.max),
    microseconds(path.delay_s * 1e6),
  ];
  return table(["Path", "#Median / p99", "#Longest", "#Declared delay"], stats.paths.map(row));
}
