// Times, quantities and events in a reader's words.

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

const KINDS = new Map([
  ["absence", ["Absence seizure", "seizure"]],
  ["epileptiform", ["Epileptiform activity", "finding"]],
  ["discharge", ["Discharge", "finding"]],
  ["restart", ["Restart", "finding"]],
  ["chewing", ["Chewing", "artifact"]],
  ["prompt", ["Prompt", "prompt"]],
  ["gap", ["Signal lost", "gap"]],
  ["fault", ["Fault", "fault"]],
  ["annotation", ["Annotation", "note"]],
  ["ica_fit", ["ICA fit", "note"]],
  ["reload", ["Reload", "note"]],
]);

/** An event's name, and its tone, which picks its colour. */
export function nameEvent(event, seizureKinds) {
  if (event.kind === "response") {
    return event.responded ? ["Responded", "good"] : ["No response", "finding"];
  }
  if (event.kind === "reload" && event.status === "refused") return ["Reload refused", "fault"];
  const plain = event.kind.replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase());
  const [name, tone] = KINDS.get(event.kind) ?? [plain, "note"];
  return [name, seizureKinds.includes(event.kind) ? "seizure" : tone];
}

/** The rest of what there is to say about an event. */
export function detailEvent(event) {
  const number = (name, words) => typeof event[name] === "number" && words(event[name]);
  if (event.kind === "response") {
    return number("reaction_s", (seconds) => `after\u00a0${seconds.toFixed(2)}\u00a0s`) || "";
  }
  if (event.kind === "prompt") return event.played ? "spoken" : `not spoken: ${event.reason}`;
  const parts = [
    event.text ?? event.label,
    number("frequency_hz", (hz) => `${figure(hz)} Hz`),
    number("rate_hz", (hz) => `${figure(hz)} Hz`),
    number("peak_hz", (hz) => `up to ${figure(hz)} Hz`),
    event.channels?.length > 4 ? `${event.channels.length} channels` : event.channels?.join?.(", "),
    number("confidence", (confidence) => `confidence ${confidence.toFixed(2)}`),
    event.onset_unseen && "it may have begun sooner",
    event.interrupted && "its end is unknown: the detector stopped",
    event.cut_off && "its end is unknown: the signal stopped",
  ];
  return parts.filter(Boolean).join(" · ");
}

/** An EDF+ patient field without its blanks, which are written as X. */
export const identity = (field) =>
  (field ?? "")
    .split(" ")
    .filter((part) => part && part !== "X")
    .join(" · ")
    .replaceAll("_", " ");

/** A ward's shared file has notes on any patient, so those are put on nobody's traces. */
export function concerns(event, patient) {
  if (patient == null || event.patient === patient) return true;
  return event.patient == null && event.kind !== "annotation";
}

/** Without a detector, no seizure in the log says nothing about the patient. */
export const isSeizureDetector = (node) => node.type === "channel_vote";

/** Whether an event lasted longer than it was seen to, for all that is known. */
export const isPartlySeen = (event) => event.interrupted || event.cut_off || event.onset_unseen;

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
