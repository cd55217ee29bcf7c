// Divides the run into a part for each patient, and one for what is no single patient's.

import { belongsOn, namePatients } from "../shared/events.js";
import { clockOf, run } from "./data.js";

const isSame = (a, b) => a.length === b.length && a.every((name, at) => name === b[at]);
export const isOutage = ({ category }) => category === "gap" || category === "fault";

class Part {
  /** `facts` has the patient's `names` and coverage. `has(patients)` picks what is theirs. */
  constructor(facts, has, label) {
    Object.assign(this, facts, { has, label, clock: clockOf(facts.names) });
    const isOwn = (event) =>
      has(event.patients) || (isOutage(event) && this.names && belongsOn(event, this.names));
    this.events = run.events.filter((event) => event.category !== "reload" && isOwn(event));
    this.seizures = this.events.filter((event) => event.seizure);
    this.recordings = run.recordings.filter(({ patients }) => has(patients));
    this.isKnown = this.basis !== "unknown";
    this.hasDetector = this.isKnown && this.state !== "no_detector";
    this.seeksSeizures = Boolean(facts.seizures);
  }

  of(category) {
    return this.events.filter((event) => event.category === category);
  }

  /** Begins a caption with the patient's name, if there is one. */
  named(text) {
    return this.label ? `${this.label} · ${text}` : text;
  }
}

export const isWard = run.patients.length > 1;

export const patients = run.patients.map((facts) => {
  const label = namePatients(facts.names) || (isWard ? "The patient without a name" : "");
  return new Part(facts, (names) => isSame(names, facts.names), label);
});

const isNobodys = (names) => !patients.some((patient) => patient.has(names));
/** It has what comes from a shared amplifier, a mix of signals, or a node of unknown signal. */
export const rest = new Part({ basis: "unknown" }, isNobodys, "No single patient");
// Each patient's part lists these.
rest.events = rest.events.filter((event) => !isOutage(event));

/** For the column of a table, which a run of one patient without a name does not need. */
export const patientColumn = (part) =>
  Boolean(part.label) && ["Patient", (event) => event.patients.join(", ") || "all"];
