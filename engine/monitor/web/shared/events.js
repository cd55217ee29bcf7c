// Events and patients in a reader's words, from what the engine says of them.
//
// An event has the fields of events.jsonl, `patients`, which is empty if it is everyone's, and a
// `category`: gap, fault, reload, prompt, response, annotation, detection or other.

import { duration, figure } from "./words.js";

/** `Patient 2`, or `Patients 1, 2`. It is empty for nobody. */
export function namePatients(patients) {
  const names = [...new Set(patients)].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  return names.length ? `${names.length > 1 ? "Patients" : "Patient"} ${names.join(", ")}` : "";
}

/** Whether an event may be drawn on a signal of `patients`. */
export function belongsOn(event, patients) {
  // A note that came without a patient can be about any one of them.
  if (!event.patients.length) return event.category !== "annotation" || !patients.length;
  // An outage of a shared amplifier is each patient's. What is found in its signal is nobody's.
  const isOutage = ["gap", "fault"].includes(event.category);
  const isWithin = patients.every((patient) => event.patients.includes(patient));
  return isWithin && (isOutage || patients.length === event.patients.length || !patients.length);
}

/** What an event is called. */
export function titleOf(event) {
  if (event.category === "response") return event.responded ? "Responded" : "No response";
  if (event.category === "gap") return "Signal lost";
  if (event.category === "reload" && event.status === "refused") return "Reload refused";
  const plain = event.kind.replaceAll("_", " ").replace(/^./, (first) => first.toUpperCase());
  return event.seizure && !/seizure/i.test(plain) ? `${plain} seizure` : plain;
}

const CATEGORY_TONES = { gap: "gap", fault: "fault", prompt: "prompt", detection: "artifact" };

/** The tone that picks an event's colour. */
export function toneOf(event) {
  if (event.seizure) return "seizure";
  if (event.alarm) return "finding";
  if (event.category === "response") return event.responded ? "good" : "finding";
  if (event.category === "reload" && event.status === "refused") return "fault";
  return CATEGORY_TONES[event.category] ?? "note";
}

/** The rest of what there is to say about an event. */
export function detailOf(event) {
  const number = (name, words) => typeof event[name] === "number" && words(event[name]);
  if (event.category === "response") {
    return number("reaction_s", (seconds) => `after\u00a0${seconds.toFixed(2)}\u00a0s`) || "";
  }
  if (event.category === "prompt") {
    return event.played === false ? `not spoken: ${event.reason}` : "spoken";
  }
  const parts = [
    event.text ?? event.label,
    number("frequency_hz", (hz) => `${figure(hz)} Hz`),
    number("rate_hz", (hz) => `${figure(hz)} Hz`),
    number("peak_hz", (hz) => `up to ${figure(hz)} Hz`),
    event.channels?.length > 4 ? `${event.channels.length} channels` : event.channels?.join?.(", "),
    number("confidence", (confidence) => `confidence ${confidence.toFixed(2)}`),
    event.brief && "too brief to count as a seizure",
    event.onset_unseen && "it may have begun sooner",
    event.interrupted && "its end is unknown: the detector stopped",
    event.cut_off && "its end is unknown: the signal stopped",
  ];
  return parts.filter(Boolean).join(" · ");
}

/** Whether its end was not seen. A detector that stops cannot tell that the seizure did. */
export const isCutShort = (event) => Boolean(event.interrupted || event.cut_off);

/** How long it lasted, as far as that was seen. */
export function lengthSeen(event) {
  const isPartial = isCutShort(event) || event.onset_unseen;
  return `${isPartial ? "at least " : ""}${duration(event.duration)}`;
}

/** An event as a mark on a `Plot`. One that goes on reaches to `now_s`. */
export function asMark(event, now_s) {
  let name = titleOf(event);
  if (event.category === "response") name = `${name} ${detailOf(event)}`;
  if (event.category === "prompt" && event.played === false) name = "Prompt, not spoken";
  if (event.category === "annotation") name = String(event.text ?? name);
  const to_s = event.ongoing ? Math.max(now_s, event.onset) : event.onset + event.duration;
  return { from_s: event.onset, to_s, name, tone: toneOf(event) };
}
