// What the page knows of the run.

import { Clock } from "../shared/words.js";

/** Ended events of one kind that the page keeps, as the server does. */
const KEPT_PER_KIND = 1000;
/** These are too many to list or mark. The view of their port shows them. */
export const DENSE_KINDS = ["lyapunov_segment", "lyapunov_skipped"];

export const run = {
  /** `connecting`, `open`, `lost` or `ended`. */
  link: "connecting",
  plan: { nodes: [], seizure_kinds: [] },
  status: null,
  clock: new Clock(null),
  /** By id. Each has `heard`, the page's time in seconds of its last notice. */
  events: new Map(),
};

export const pageTime = () => performance.now() / 1000;
export const position = () => run.status?.stats.signal_s ?? 0;
export const eventsOf = (...kinds) =>
  [...run.events.values()].filter((event) => kinds.includes(event.kind));
export const isSeizure = (event) => run.plan.seizure_kinds.includes(event.kind);
export const patientName = (patient) => (patient == null ? "" : `Patient ${patient}`);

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

/** The patients of a ward; none otherwise. */
export function allPatients() {
  return [...new Set(allPorts().map((port) => port.patient))]
    .filter((patient) => patient != null)
    .sort();
}

export function noteEvents(events) {
  for (const event of events)
    run.events.set(event.id, { ...event, heard: pageTime() - event.age_s });
  for (const kind of new Set(events.map((event) => event.kind))) {
    const ended = eventsOf(kind).filter((event) => !event.ongoing);
    ended.slice(0, -KEPT_PER_KIND).forEach((event) => run.events.delete(event.id));
  }
}

export function noteStatus(status) {
  run.status = status;
  run.clock = new Clock(status.stats.start);
  run.link = status.ended ? "ended" : "open";
}
