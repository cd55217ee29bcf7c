// The top of the report: what was recorded, what to know first, and the totals.

import { h, table } from "../shared/dom.js";
import { namePatients, titleOf, toneOf } from "../shared/events.js";
import { duration, figure, identity, plural } from "../shared/words.js";
import { mayHaveMissed, watchedShare } from "./coverage.js";
import { byKind, clockOf, covered_s, isFinding, isPartlySeen, run } from "./data.js";
import { flaggedShare } from "./lyapunov.js";
import { isWard, patients } from "./patients.js";
import { restartsOf } from "./pictures.js";

const facts = (list) =>
  h(
    "dl",
    list.map(([name, value]) => value && h("div", h("dt", name), h("dd", value))),
  );
const simulatedTag = () => h("span.tag.toned.fault", "Simulated EEG");

/** The patient's name in the graph, and in their recording. */
export const whose = ({ names, recordings }) =>
  [...names, identity(recordings[0]?.identity)].filter(Boolean).join(" · ");

const signalOf = ({ recordings: [first] }) =>
  first && `${plural(first.channels, "channel")} at ${figure(first.rate_hz)} Hz`;

const startOf = (clock) =>
  clock.isKnown ? `${clock.date(0)} ${clock.time(0)}` : "Unknown; times count from the first sample";
const shareStart = new Set(patients.map(({ clock }) => startOf(clock))).size <= 1;

export function heading() {
  const { stats } = run;
  const only = !isWard && patients[0];
  return [
    h(
      "header",
      h("h1", "EEG report"),
      patients.every((patient) => patient.simulated) && simulatedTag(),
      h("span.brand", "Saltus"),
    ),
    facts([
      isWard ? ["Patients", patients.length] : ["Patient", whose(only)],
      ["Start", shareStart && startOf(patients[0]?.clock ?? clockOf())],
      ["Length", duration(run.length_s)],
      ["Signal", only && signalOf(only)],
      ["Input", stats?.graph.vars.input?.toString().split("/").at(-1)],
      ["Graph", stats?.graph.name],
    ]),
  ];
}

/** The head of one patient's part, in a run of several. */
export function patientHeading(patient) {
  return [
    h("header", h("h2", patient.label), patient.simulated && simulatedTag()),
    facts([
      ["In the recording", identity(patient.recordings[0]?.identity)],
      ["Start", !shareStart && startOf(patient.clock)],
      ["Watched", patient.names && watchedShare(patient)],
      ["Source", patient.sources?.join(", ")],
      ["Signal", signalOf(patient)],
    ]),
  ];
}

/** The first warnings of the nodes that analyse. Those about files and sound leave the totals true. */
function doubts() {
  const texts = (run.stats?.warnings ?? []).flatMap(({ node: id, text }) => {
    const node = run.stats.nodes[id];
    if (!node || ["source", "recorder", "prompt", "log"].includes(node.purpose)) return [];
    const names = namePatients((node.patients ?? []).map(String));
    return [`Warning${names && ` for ${names}`}: ${text}.`];
  });
  return [...new Set(texts)].slice(0, 3 * patients.length);
}

function faultNotice(patient) {
  const faults = patient.of("fault");
  const time_s = covered_s(faults);
  const isBlind = ({ onset, duration }) => mayHaveMissed(patient, onset, onset + duration);
  const parts = [
    `Monitoring had ${plural(faults.length, "fault")}`,
    time_s >= 0.05 ? `, lasting ${duration(time_s)}.` : ".",
    faults.some(isBlind) ? " Seizures in that time may have been missed." : "",
  ];
  return faults.length > 0 && parts.join("");
}

/** The faults of a shared amplifier are told of once, for all of its patients. */
function faultNotices() {
  const texts = patients.map(faultNotice);
  return [...new Set(texts.filter(Boolean))].map((text) => {
    const names = patients.flatMap((patient, at) => (texts[at] === text ? patient.names : []));
    return [namePatients(names), text].filter(Boolean).join(": ");
  });
}

/** What the reader must know before trusting the totals. */
export function notices() {
  const faults = faultNotices();
  const texts = [
    ...faults,
    !faults.length && run.stats?.failed && "A node failed during this run. See the nodes below.",
    ...doubts(),
    ...run.notes,
  ];
  return texts.filter(Boolean).map((text) => h("p.notice", text));
}

/** How a patient's prompts were answered. */
function responseTally(patient) {
  const [prompts, answers] = [patient.of("prompt"), patient.of("response")];
  const responded = answers.filter((response) => response.responded).length;
  const isAnswered = (prompt) => answers.some((answer) => answer.prompt_onset === prompt.onset);
  const open = prompts.filter((prompt) => !isAnswered(prompt));
  const unspoken = open.filter((prompt) => prompt.played === false).length;
  const parts = [
    [responded, "responded"],
    [answers.length - responded, "without response"],
    [open.length - unspoken, "with nothing entered"],
    [unspoken, "not spoken"],
  ];
  return parts
    .filter(([count]) => count)
    .map((part) => part.join(" "))
    .join(", ");
}

/** Why no count of seizures can be given, if that is so. */
function lackOfCount({ seizures, seeksSeizures, isKnown, watched_s }) {
  if (seizures.length) return "";
  if (!seeksSeizures) return "none logged, and no known seizure detector ran";
  if (!isKnown) return "none logged, and what was watched is unknown";
  return watched_s > 0 ? "" : "not watched";
}

/** The time that a count of seizures is of, and their rate if that time is long enough. */
function countedIn({ seizures, seeksSeizures, isKnown, watched_s, basis }) {
  if (!seeksSeizures || !isKnown || !(watched_s > 0)) return "";
  const hours = watched_s / 3600;
  const rate = seizures.length && hours >= 1 ? `, ${figure(seizures.length / hours)} an hour` : "";
  return `in ${basis === "log" ? "at most " : ""}${duration(watched_s)} watched${rate}`;
}

const atLeast = (events) => (events.some(isPartlySeen) ? "at least " : "");
const timeIn = (events) => `${events.some(isPartlySeen) ? "≥ " : ""}${duration(covered_s(events))}`;

const tile = (tone, name, value, detail) =>
  h(`.tile.${tone}`, h("small", name), h("b", value), h("small", detail));

function seizureTiles(patient) {
  const { seizures } = patient;
  if (lackOfCount(patient)) return tile("fault", "Seizures detected", "–", lackOfCount(patient));
  const longest_s = seizures.reduce((most, seizure) => Math.max(most, seizure.duration), 0);
  const quietTone = patient.whole ? "note" : "fault";
  const tone = seizures.length ? "seizure" : quietTone;
  // Any seizure that was seen in part may have been the longest.
  const longest = longest_s ? `longest ${atLeast(seizures)}${duration(longest_s)}` : "";
  return [
    tile(tone, "Seizures detected", seizures.length, countedIn(patient)),
    tile(tone, "Time in seizure", timeIn(seizures), longest),
  ];
}

export function totals(patient) {
  const finding = (events) => {
    const time = covered_s(events) ? `${timeIn(events)} in all` : "";
    return tile(toneOf(events[0]), titleOf(events[0]), events.length, time);
  };
  const [prompts, gaps] = [patient.of("prompt"), patient.of("gap")];
  const [restarts, share] = [restartsOf(patient), flaggedShare(patient)];
  const isPatient = Boolean(patient.names);
  return h(
    ".tiles",
    (isPatient || patient.seizures.length > 0) && seizureTiles(patient),
    prompts.length > 0 && tile("prompt", "Prompts", prompts.length, responseTally(patient)),
    byKind(patient.events.filter(isFinding)).map(finding),
    restarts.length > 0 && tile("finding", "Restarts", restarts.length, ""),
    share && tile("finding", "Epileptiform by λ", share, "of the channels' judged time"),
    isPatient &&
      tile(
        gaps.length ? "fault" : "note",
        "Signal lost",
        gaps.length ? duration(covered_s(gaps)) : "None",
        gaps.length ? `in ${plural(gaps.length, "gap")}` : `in the run's ${duration(run.length_s)}`,
      ),
  );
}

export function wardTable() {
  const count = (patient) => {
    if (lackOfCount(patient)) return "–";
    return `${patient.seizures.length}${patient.whole ? "" : " while watched"}`;
  };
  const row = (patient, at) => [
    h("a", { href: `#patient-${at + 1}` }, patient.label),
    h(patient.whole ? "span" : "span.toned.fault", watchedShare(patient)),
    count(patient),
    patient.seizures.length > 0 && timeIn(patient.seizures),
    patient.of("fault").length,
    responseTally(patient),
  ];
  const headings = ["Patient", "Watched", "#Seizures", "#Time in seizure", "#Faults", "Prompts"];
  return h(".ward", table(headings, patients.map(row)));
}
