// What the page knows of the run.

/** Ended events of one kind that the page keeps, as the server does. */
const KEPT_PER_KIND = 1000;
/** These are too many to list or mark. The view of their port shows them. */
const DENSE_KINDS = ["lyapunov_segment", "lyapunov_skipped"];

const run = {
  /** `connecting`, `open`, `lost` or `ended`. */
  link: "connecting",
  plan: { nodes: [], seizure_kinds: [] },
  status: null,
  clock: new Clock(null),
  /** By id. Each has `heard`, the page's time in seconds of its last notice. */
  events: new Map(),
};

const pageTime = () => performance.now() / 1000;
const position = () => run.status?.stats.signal_s ?? 0;
const eventsOf = (...kinds) =>
  [...run.events.values()].filter((event) => kinds.includes(event.kind));
const isSeizure = (event) => run.plan.seizure_kinds.includes(event.kind);
const patientName = (patient) => (patient == null ? "" : `Patient ${patient}`);

/** Every output of the graph, each with its `node` and its `name`. */
function allPorts() {
  return run.plan.nodes.flatMap(({ id, outputs }) =>
    outputs.map((port) => ({
      ...port,
      node: id,
      name: outputs.length > 1 ? `${id}.${port.port}` : id,
    })),
  );
}

/** The patients of a ward; none otherwise. */
function allPatients() {
  return [...new Set(allPorts().map((port) => port.patient))]
    .filter((patient) => patient != null)
    .sort();
}

function noteEvents(events) {
  for (const event of events)
    run.events.set(event.id, { ...event, heard: pageTime() - event.age_s });
  for (const kind of new Set(events.map((event) => event.kind))) {
    const ended = eventsOf(kind).filter((event) => !event.ongoing);
    ended.slice(0, -KEPT_PER_KIND).forEach((event) => run.events.delete(event.id));
  }
}

function noteStatus(status) {
  run.status = status;
  run.clock = new Clock(status.stats.start);
  run.link = status.ended ? "ended" : "open";
}
