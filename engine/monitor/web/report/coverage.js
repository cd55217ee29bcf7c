// How the run ended, and how much of each patient's signal was watched.

import { h } from "../shared/dom.js";
import { duration } from "../shared/words.js";
import { run } from "./data.js";
import { patients } from "./patients.js";

const CAUSES_SHOWN = 6;

/** The length that the input states, or else the run's. */
export const expected_s = Math.max(run.length_s, ...patients.map((own) => own.expected_s ?? 0));

function ending() {
  const length = duration(run.length_s);
  const isShort = expected_s - run.length_s > 0.05;
  const share = isShort ? `${length} of the input's ${duration(expected_s)}` : length;
  if (run.stats?.complete === false) {
    return `This run did not finish: it was killed, or is still going. Its files end after ${share}.`;
  }
  return {
    stopped: `This run was stopped, as by Ctrl-C, after ${share}.`,
    duration: isShort && `This run was limited to the first ${share}.`,
    truncated: `The input is truncated: it states ${duration(expected_s)}, and has less.`,
    source_failed: `This run ended because its source failed, after ${share}.`,
  }[run.stats?.ending];
}

export function endingNotice() {
  return ending() && h("p.notice.ending", ending());
}

/** `4 min 54 s of 23 min 20 s` */
export function watchedShare(patient) {
  if (!patient.isKnown) return "unknown";
  const bound = patient.basis === "log" && patient.watched_s > 0 ? "at most " : "";
  return `${bound}${duration(patient.watched_s)} of ${duration(patient.expected_s)}`;
}

function coverageRow(patient) {
  const { isKnown, hasDetector, causes = [] } = patient;
  let [claim, reasons] = [`watched ${watchedShare(patient)}`, []];
  if (!isKnown) {
    claim = "how much was watched is unknown";
    reasons = ["The run's folder does not tell, so a count of seizures may be too low."];
  } else if (!hasDetector) {
    claim = `not watched in ${duration(patient.expected_s)} of signal`;
    reasons = ["No known detector had this signal."];
  } else {
    const told = causes.slice(0, CAUSES_SHOWN).map(([why, time_s]) => `${duration(time_s)} (${why})`);
    if (told.length) reasons.push(`Not watched: ${told.join(", ")}.`);
    if (causes.length > told.length) reasons.push("The other causes are in stats.json.");
    if (!patient.seeksSeizures) reasons.push("The detector does not count seizures.");
  }
  const tone = patient.whole && patient.basis === "stored" ? "good" : "fault";
  const text = `${patient.label || "Coverage"}: ${claim}`;
  return h(`.coverage.${tone}`, h("b", text), h("span.quiet", reasons.join(" ")));
}

export function coverageRows() {
  const isEstimated = patients.some((own) => own.basis === "log" && own.hasDetector);
  return [
    patients.map(coverageRow),
    isEstimated &&
      h(
        "p.quiet",
        "The version that made this run stored no coverage, so it is worked out from the logged gaps and faults. The log does not tell of a detector's first window, nor whether the run was stopped early.",
      ),
  ];
}

/** Whether some of the time from `from_s` to `to_s` may not have been watched. */
export function mayHaveMissed(patient, from_s, to_s) {
  const overlaps = ({ onset, duration }) => Math.min(to_s, onset + duration) > Math.max(from_s, onset);
  return to_s > from_s && (!patient.isKnown || patient.unwatched.some(overlaps));
}

/** Shades the time that the patient's detectors did not see, and gives the words for a caption. */
export function shadeUnwatched(plot, patient) {
  if (!patient.hasDetector || !mayHaveMissed(patient, plot.from_s, plot.to_s)) return "";
  return plot.unwatched(patient.unwatched.map(({ onset, duration }) => [onset, onset + duration]));
}
