// The strip of banners, which always says what state the monitoring is in.

import { byId, h, refill, setText } from "../shared/dom.js";
import { isCutShort, lengthSeen, namePatients, titleOf } from "../shared/events.js";
import { duration } from "../shared/words.js";
import { allSeizures, currentAlarms, pageTime, position, run } from "./run.js";

/** A seizure stays in the strip for this long after its end, for whoever had looked away. */
const LINGER_S = 30;

/** `what`, and the patients of `things`. */
function headline(what, things) {
  const patients = things.flatMap((thing) => thing.patients);
  return [what, namePatients(patients)].filter(Boolean).join(" · ");
}

/** What `describe` says of each of `things`, after its patients' names. */
function details(things, describe) {
  const whose = (thing) => namePatients(thing.patients);
  const told = (name) => new Set(things.filter((thing) => whose(thing) === name).map(describe));
  const line = (name) => [name, [...told(name)].join("; ")].filter(Boolean).join(": ");
  return [...new Set(things.map(whose))].map(line).join(" | ");
}

/** A headline for each title that `things` have, with its own patients. */
function headlines(things, title) {
  const own = (what) => things.filter((thing) => title(thing) === what);
  return [...new Set(things.map(title))].map((what) => headline(what, own(what))).join(" | ");
}

function alarmBanners() {
  const since = (event) =>
    event.ongoing
      ? `since ${run.clock.time(event.onset)} · ${duration(Math.max(0, position() - event.onset))}`
      : `at ${run.clock.time(event.onset)}`;
  const alarms = currentAlarms();
  const seizures = alarms.filter((event) => event.seizure);
  const others = alarms.filter((event) => !event.seizure);
  const told = (event) => [since(event), event.text].filter(Boolean).join(" · ");
  return [
    seizures.length && [
      "seizure",
      headline("SEIZURE", seizures),
      details(seizures, (event) => `${titleOf(event)} ${since(event)}`),
    ],
    others.length && ["finding", headlines(others, titleOf), details(others, told)],
  ].filter(Boolean);
}

/** The last seizure of each patient who has just had one, and has none now. */
function pastBanners() {
  const last = new Map(allSeizures().map((event) => [namePatients(event.patients), event]));
  for (const event of currentAlarms()) if (event.seizure) last.delete(namePatients(event.patients));
  const recent = [...last.values()].filter((e) => !e.ongoing && pageTime() - e.heard < LINGER_S);
  if (!recent.length) return [];
  const title = (event) => (isCutShort(event) ? "Seizure, end not seen" : "Seizure ended");
  const text = (event) =>
    `It began at ${run.clock.time(event.onset)} and lasted ${lengthSeen(event)}`;
  return [["past", headlines(recent, title), details(recent, text)]];
}

/** The troubles come worst first, and a patient is named under their worst. */
function faultBanners() {
  const { troubles } = run.status;
  if (!troubles.length) return [];
  const worstOf = (patient) => troubles.find(({ patients }) => patients.includes(patient));
  const general = troubles.find(({ patients }) => !patients.length);
  const named = [...new Set(troubles.flatMap(({ patients }) => patients))];
  const worst = named.map((patient) => ({ ...worstOf(patient), patients: [patient] }));
  const title = headlines([...worst, general].filter(Boolean), (trouble) => trouble.title);
  return [["fault", title, details(troubles, (trouble) => trouble.text)]];
}

/** What to say while there is no trouble. It is green only if every patient is watched. */
function calmBanner() {
  const inState = (state) => run.status.watch.filter((entry) => entry.state === state);
  const [starting, watched] = [inState("starting"), inState("watched")];
  const latest = allSeizures().slice(-1);
  const last = details(latest, (event) => `Last seizure at ${run.clock.time(event.onset)}`);
  if (starting.length) {
    return [
      "plain",
      headline("Starting", starting),
      "Not watched until the detector has enough signal",
    ];
  }
  if (!watched.length || watched.length < run.status.watch.length) {
    return ["plain", "Running", ["No detector is watching", last].filter(Boolean).join(". ")];
  }
  const others = watched.filter((entry) => !entry.seizures);
  const text = details(others, () => "No detector looks for seizures");
  return ["calm", headline("Monitoring", watched), text || last || "No seizure detected so far"];
}

function lostBanner() {
  const going = allSeizures().filter((event) => event.ongoing);
  const text = [
    run.status && `Nothing heard since ${run.clock.time(position())}.`,
    going.length && `${headline("A SEIZURE was going on", going)}.`,
    "Watch the patient.",
    run.refusal?.[1] ?? "Trying to connect…",
  ];
  const title = run.link === "lost" ? "CONNECTION TO THE ENGINE LOST" : "NOT CONNECTED";
  const refused = run.refusal && `${run.refusal[0]} · NOT CONNECTED`;
  return ["dead", refused || title, text.filter(Boolean).join(" ")];
}

/** Each banner as `[style, headline, text]`, the most urgent first. */
function currentBanners(isPaused) {
  if (!run.status || run.link === "lost" || run.refusal) return [lostBanner()];
  if (run.link === "ended") {
    const how = run.status.stats.failed
      ? "A node failed during the run: see Graph"
      : "Its results are in its folder";
    const text = `It ended at ${run.clock.time(position())}, after ${duration(position())}. ${how}.`;
    return [["ended", "RUN ENDED · NOT MONITORING", text]];
  }
  const banners = [...alarmBanners(), ...faultBanners(), ...pastBanners()];
  const calm = calmBanner();
  if (!banners.length || (calm[0] !== "calm" && !run.status.troubles.length)) banners.push(calm);
  const { mute } = run.status;
  if (mute.length) banners.push(["mute", headline("NO SOUND", mute), "Prompts are not spoken"]);
  return isPaused ? [...banners, ["paused", "PAUSED", "Traces are not live"]] : banners;
}

export function showBanners(isPaused) {
  const banners = currentBanners(isPaused);
  const strip = byId("banners");
  refill(
    strip,
    banners.map(([style]) => style),
    (styles) => styles.map((style) => h(`.banner.${style}`, h("strong"), h("span"))),
  );
  banners.forEach(([, title, text], at) => {
    setText(strip.children[at].firstChild, title);
    setText(strip.children[at].lastChild, text);
    strip.children[at].title = text;
  });
  document.title = `${banners[0][1]} – Saltus`;
}
