// The top of the report: what was recorded, the totals and the timeline.

import { h, table } from "../shared/dom.js";
import { INK, TONES } from "../shared/plot.js";
import {
  concerns,
  duration,
  figure,
  identity,
  isSeizureDetector,
  nameEvent,
  plural,
} from "../shared/words.js";
import { clock, covered_s, eventsOf, markFor, patients, run, seizures } from "./data.js";
import { lazyFigure } from "./figures.js";

const nodes = Object.values(run.stats?.nodes ?? {});
const hasDetector = seizures.length > 0 || nodes.some(isSeizureDetector);
export const outages = eventsOf("gap", "fault");

export function heading() {
  const { stats, recordings } = run;
  const isSimulated = nodes.some((node) => node.type === "simulated_amplifier");
  const patient = !patients.length && identity(recordings[0]?.patient);
  const signal =
    recordings[0] &&
    `${plural(recordings[0].channels, "channel")} at ${figure(recordings[0].rate_hz)} Hz`;
  const facts = [
    ["Patient", patient],
    [
      "Start",
      clock.isKnown
        ? `${clock.date(0)} ${clock.time(0)}`
        : "Unknown; times count from the first sample",
    ],
    ["Length", duration(run.length_s)],
    ["Signal", signal],
    ["Input", stats?.graph.vars.input?.toString().split("/").at(-1)],
    ["Graph", stats?.graph.name],
  ];
  return [
    h(
      "header",
      h("h1", "EEG report"),
      isSimulated && h("span.tag.toned.fault", "Simulated EEG"),
      h("span.brand", "Saltus"),
    ),
    h(
      "dl",
      facts.map(([name, value]) => value && h("div", h("dt", name), h("dd", value))),
    ),
  ];
}

/** The first warnings of the nodes that analyse. Those about files and sound leave the totals true. */
function doubts() {
  const isAnalysis = ({ node }) =>
    !["file_source", "edf_sink", "audio_trigger", undefined].includes(run.stats.nodes[node]?.type);
  const texts = (run.stats?.warnings ?? []).filter(isAnalysis).map(({ text }) => `Warning: ${text}.`);
  return [...new Set(texts)].slice(0, 3);
}

/** What the reader must know before trusting the totals. */
export function notices() {
  const faults = eventsOf("fault");
  const detectors = nodes.filter(isSeizureDetector);
  const texts = [
    detectors.length > 0 &&
      detectors.every((node) => node.status === "removed") &&
      "The seizure detector was removed during the run. See the changes at the end.",
    run.stats?.complete === false &&
      "This run did not finish: it was killed, or is still going. The report ends where its files do.",
    faults.length &&
      `Monitoring had ${plural(faults.length, "fault")}, lasting ${duration(covered_s(faults))}. Seizures in that time may have been missed.`,
    !faults.length && run.stats?.failed && "A node failed during this run. See the nodes below.",
    ...doubts(),
    ...run.notes,
  ];
  return texts.filter(Boolean).map((text) => h("p.notice", text));
}

/** How the prompts for `patient`, or for anyone, were answered. */
function responseTally(patient) {
  const own = (kind) => eventsOf(kind).filter((event) => concerns(event, patient));
  const [prompts, answers] = [own("prompt").length, own("response")];
  const responded = answers.filter((response) => response.responded).length;
  const isAnswered = (prompt) =>
    answers.some(
      (answer) => answer.prompt_onset === prompt.onset && answer.patient === prompt.patient,
    );
  const open = own("prompt").filter((prompt) => !isAnswered(prompt));
  const unknown = open.filter((prompt) => prompt.played).length;
  const parts = [
    [responded, "responded"],
    [answers.length - responded, "without response"],
    [unknown, "with nothing entered"],
    [open.length - unknown, "not spoken"],
  ];
  return {
    prompts,
    text: parts
      .filter(([count]) => count)
      .map((part) => part.join(" "))
      .join(", "),
  };
}

export function totals() {
  const tile = (tone, name, value, detail) =>
    h(`.tile.${tone}`, h("small", name), h("b", value), h("small", detail));
  const longest_s = seizures.reduce((most, seizure) => Math.max(most, seizure.duration), 0);
  const hours = run.length_s / 3600;
  const rate =
    seizures.length && hours >= 1 && !patients.length
      ? `${figure(seizures.length / hours)} an hour`
      : "";
  const finding = (kind, name) => {
    const events = eventsOf(kind).filter((event) => !seizures.includes(event));
    const time = covered_s(events) ? `${duration(covered_s(events))} in all` : "";
    return events.length > 0 && tile(nameEvent(events[0], [])[1], name, events.length, time);
  };
  const [{ prompts, text }, gaps] = [responseTally(), eventsOf("gap")];
  const tone = seizures.length ? "seizure" : "note";
  return h(
    ".tiles",
    hasDetector
      ? [
          tile(tone, "Seizures detected", seizures.length, rate),
          tile(
            tone,
            "Time in seizure",
            duration(covered_s(seizures)),
            longest_s ? `longest ${duration(longest_s)}` : "",
          ),
        ]
      : tile("note", "Seizures detected", "–", "none logged, and no known seizure detector ran"),
    prompts > 0 && tile("prompt", "Prompts", prompts, text),
    finding("epileptiform", "Epileptiform activity"),
    finding("discharge", "Discharges"),
    finding("restart", "Restarts"),
    finding("chewing", "Chewing"),
    run.lyapunov &&
      tile(
        "finding",
        "Epileptiform by λ",
        `${(100 * run.lyapunov.flagged_share).toFixed(1)}%`,
        "of the channels' time",
      ),
    tile(
      gaps.length ? "fault" : "note",
      "Signal lost",
      gaps.length ? duration(covered_s(gaps)) : "None",
      gaps.length ? `in ${plural(gaps.length, "gap")}` : "",
    ),
  );
}

export function wardTable() {
  const row = (patient) => {
    const own = seizures.filter((seizure) => seizure.patient === patient);
    return [
      `Patient ${patient}`,
      own.length,
      duration(covered_s(own)),
      responseTally(patient).text,
    ];
  };
  return (
    patients.length > 0 &&
    table(["Patient", "#Seizures", "#Time in seizure", "Prompts"], patients.map(row))
  );
}

export function timeline() {
  const seizureLanes = patients.length
    ? patients.map((patient) => [
        `Patient ${patient}`,
        seizures.filter((event) => event.patient === patient),
      ])
    : [["Seizures", seizures]];
  const answers = (responded) =>
    eventsOf("response").filter((event) => Boolean(event.responded) === responded);
  const others = [
    ["Epileptiform", eventsOf("epileptiform")],
    ["Discharges", eventsOf("discharge")],
    ["Restarts", eventsOf("restart")],
    ["Chewing", eventsOf("chewing")],
    ["Prompts", eventsOf("prompt")],
    ["Responded", answers(true)],
    ["No response", answers(false)],
    ["Signal lost", eventsOf("gap")],
    ["Faults", eventsOf("fault")],
    ["Reloads", eventsOf("reload")],
  ];
  const lanes = [
    ...(hasDetector ? seizureLanes : []),
    ...others.filter(([, events]) => events.length),
  ];
  const draw = (plotOf) => {
    const plot = plotOf({ from_s: 0, to_s: run.length_s, left: 92, right: 2, top: 2 });
    const pitch = plot.height / lanes.length;
    lanes.forEach((_, lane) =>
      plot.box(plot.left, plot.top + lane * pitch + 2, plot.width, pitch - 4, INK.void),
    );
    plot.grid();
    plot.rowLabels(lanes.map(([name]) => name));
    lanes.forEach(([, events], lane) => {
      for (const { from_s, to_s, tone } of events.map(markFor)) {
        const [left, right] = plot.edges(from_s, to_s);
        plot.box(
          left,
          plot.top + lane * pitch + 2,
          Math.max(1.5, right - left),
          pitch - 4,
          TONES[tone],
        );
      }
    });
    return "";
  };
  return (
    lanes.length > 0 &&
    run.length_s > 0 &&
    h("section", h("h2", "Timeline"), lazyFigure(26 + 26 * lanes.length, draw))
  );
}
