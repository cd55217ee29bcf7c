// What the page knows of the run.

import { Clock } from "../shared/words.js";

/** Ended events of one kind and node that the page keeps, as the server does. */
const KEPT_PER_KIND = 1000;
/** More events of a kind from one node within a minute are too many to list or mark. */
const MOST_A_MINUTE = 30;
/** An alarm that was over when it was told is still raised for this long. */
const SUDDEN_ALARM_S = 10;

export const run = {
  /** `connecting`, `open`, `lost` or `ended`. */
  link: "connecting",
  /** Why the server will not let this page connect, as a headline and a text. */
  refusal: null,
  plan: { nodes: [] },
  status: null,
  clock: new Clock(null),
  /** By id. Each has `heard`, the page's time in seconds of its last notice. */
  events: new Map(),
  /** The series of events that are too dense. The view of their port shows them. */
  dense: new Set(),
};

export const pageTime = () => performance.now() / 1000;
export const position = () => run.status?.stats.signal_s ?? 0;
export const eventsOf = (category) =>
  [...run.events.values()].filter((event) => event.category === category);
export const allSeizures = () => [...run.events.values()].filter((event) => event.seizure);
const seriesOf = (event) => `${event.node} ${event.kind}`;

/** The events that are worth a row in the list and a mark on the traces. */
export function notableEvents() {
  const isRoutine = (event) =>
    !event.alarm && !event.seizure && ["detection", "other"].includes(event.category);
  return [...run.events.values()].filter((e) => !(isRoutine(e) && run.dense.has(seriesOf(e))));
}

/** The alarms that call for attention now, the oldest first. */
export function currentAlarms() {
  const isFresh = (event) => event.sudden && pageTime() - event.heard < SUDDEN_ALARM_S;
  return [...run.events.values()].filter((e) => e.alarm && (e.ongoing || isFresh(e)));
}

/** Every output of the graph, each with its `node` and its `name`. */
export function allPorts() {
  return run.plan.nodes.flatMap(({ id, outputs }) =>
    outputs.map((port) => ({
      ...port,
      node: id,
      name: outputs.length > 1 ? `${id}.${port.port}` : id,
    })),
  );
}

/** The patients who have names. The one patient of a simple run has none. */
export const allPatients = () => run.plan.patients ?? [];

export function noteEvents(events) {
  for (const event of events)
    run.events.set(event.id, { ...event, heard: pageTime() - event.age_s });
  for (const series of new Set(events.map(seriesOf))) {
    const ended = [...run.events.values()].filter((e) => seriesOf(e) === series && !e.ongoing);
    const span_s = ended.at(-1)?.onset - ended.at(-1 - MOST_A_MINUTE)?.onset;
    if (span_s < 60) run.dense.add(series);
    ended.slice(0, -KEPT_PER_KIND).forEach((event) => run.events.delete(event.id));
  }
}

export function noteStatus(status) {
  run.status = status;
  run.clock = new Clock(status.stats.start);
  run.link = status.ended ? "ended" : "open";
}
