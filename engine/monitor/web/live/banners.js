// The strip of banners, which always says what state the monitoring is in.

import { byId, h, refill, setText } from "../shared/dom.js";
import { duration, isPartlySeen, isSeizureDetector, nameEvent } from "../shared/words.js";
import { eventsOf, isSeizure, pageTime, patientName, position, run } from "./run.js";

/** A seizure stays in the strip for this long after its end, for whoever had looked away. */
const LINGER_S = 30;

/** `what`, and the patients that `events` name. */
function headline(what, events) {
  const patients = [...new Set(events.map((event) => event.patient))]
    .filter((p) => p != null)
    .sort();
  if (!patients.length) return what;
  return `${what} · ${patients.length > 1 ? "Patients" : "Patient"} ${patients.join(", ")}`;
}

function seizureBanners() {
  const since = (event) =>
    `since ${run.clock.time(event.onset)} · ${duration(Math.max(0, position() - event.onset))}`;
  const seizures = eventsOf(...run.plan.seizure_kinds);
  const going = seizures.filter((event) => event.ongoing);
  const findings = eventsOf("epileptiform", "discharge").filter((e) => e.ongoing && !isSeizure(e));
  const recent = seizures.filter((event) => pageTime() - event.heard < LINGER_S);
  const name = (event) => nameEvent(event, [])[0];
  const each = going.map((event) => `${patientName(event.patient) || name(event)} ${since(event)}`);
  if (going.length) return [["seizure", headline("SEIZURE", going), each.join(" | ")]];
  if (findings.length)
    return [["finding", headline(name(findings[0]), findings), since(findings[0])]];
  if (!recent.length) return [];
  const last = recent.at(-1);
  // A detector that stops cannot tell that the seizure did.
  const isCut = last.interrupted || last.cut_off;
  const text = `It began at ${run.clock.time(last.onset)} and lasted ${isPartlySeen(last) ? "at least " : ""}${duration(last.duration)}`;
  return [["past", headline(isCut ? "Seizure, end not seen" : "Seizure ended", [last]), text]];
}

function faultBanners() {
  const { stats, silence_s } = run.status;
  const faults = eventsOf("fault").filter((event) => event.ongoing);
  // A node that has failed for good can outlast its fault.
  for (const [id, node] of Object.entries(stats.nodes)) {
    if (node.status === "failed" && !faults.some((fault) => fault.node === id)) {
      faults.push({ node: id, text: `${id} has failed: ${node.error}` });
    }
  }
  const nodesOf = (fault) => run.plan.nodes.filter((node) => node.id === fault.node);
  const silent = faults.filter((fault) => nodesOf(fault).some((node) => node.source));
  const losses = eventsOf("gap").filter((event) => event.ongoing);
  const [texts, named] = [faults.map((fault) => fault.text), [...faults, ...losses]];
  if (silence_s)
    texts.unshift(`No sample has come for ${duration(silence_s)}. Check the amplifier.`);
  if (losses.length && !texts.length)
    texts.push(`Samples are being lost since ${run.clock.time(losses[0].onset)}`);
  if (!texts.length) return [];
  const isRecorder = faults.every((fault) =>
    nodesOf(fault).some((node) => node.type === "edf_sink"),
  );
  const isBlind = faults.some(
    (fault) => fault.affected?.length || nodesOf(fault).some(isSeizureDetector),
  );
  let what = isBlind ? "NOT MONITORING" : "FAULT";
  if (isRecorder) what = "RECORDER FAULT";
  if (silent.length) what = "AMPLIFIER FAULT";
  if (silence_s || losses.length) what = "NO SIGNAL";
  const everyone = silence_s || named.some((event) => event.patient == null);
  return [["fault", headline(what, everyone ? [] : named), texts.join(" | ")]];
}

const isMute = (node) => node.status !== "removed" && node.report?.mute === true;

export function calmBanner() {
  const seizures = eventsOf(...run.plan.seizure_kinds);
  const last = seizures.length && `Last seizure at ${run.clock.time(seizures.at(-1).onset)}`;
  if (!run.plan.nodes.some(isSeizureDetector)) {
    const text = "This graph has no seizure detector that the page knows of";
    return ["plain", "Running", last ? `${text}. ${last}` : text];
  }
  return ["calm", "Monitoring", last || "No seizure detected so far"];
}

/** Each banner as `[style, headline, text]`, the most urgent first. */
function currentBanners(isPaused) {
  if (!run.status || run.link === "lost") {
    const going = eventsOf(...run.plan.seizure_kinds).some((event) => event.ongoing);
    const since = run.status ? `Nothing heard since ${run.clock.time(position())}. ` : "";
    const text = `${since}${going ? "A SEIZURE was going on. " : ""}Watch the patient. Trying to connect…`;
    return [
      ["dead", run.link === "lost" ? "CONNECTION TO THE ENGINE LOST" : "NOT CONNECTED", text],
    ];
  }
  if (run.link === "ended") {
    const how = run.status.stats.failed
      ? "A node failed during the run: see Graph"
      : "Its results are in its folder";
    const text = `It ended at ${run.clock.time(position())}, after ${duration(position())}. ${how}.`;
    return [["ended", "RUN ENDED · NOT MONITORING", text]];
  }
  const banners = [...seizureBanners(), ...faultBanners()];
  if (!banners.length) banners.push(calmBanner());
  if (Object.values(run.status.stats.nodes).some(isMute))
    banners.push(["mute", "NO SOUND", "Prompts are not spoken"]);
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
