// The panes, and the controls that they share.

import { byId, setText } from "../shared/dom.js";
import { READING_CONTROLS, SENSITIVITIES, controlMenus, inUnit } from "../shared/traces.js";
import { Background } from "./background.js";
import { setChildren } from "./list.js";
import { POWER_ROLES, Pane } from "./pane.js";
import { allPatients, allPorts, notableEvents, position, run } from "./run.js";
import { storeValues, withStoredValues } from "./settings.js";
import { EEG_PAGE, WHOLE_RUN } from "./trend.js";

const MOST_PANES = 16;
const PAGE_CONTROL = ["Page", inUnit("s", [2, 5, 10, 15, 20, 30, 60, 120]), 10];

const isOwnedBy = (port, patient) => port.patients.length === 1 && port.patients[0] === patient;
const signalOf = (patient) =>
  allPorts().find((port) => port.kind === "signal" && port.channels && isOwnedBy(port, patient));

/** The port of `role` that is stored for the report, or else watched by a detector, or the last. */
function mainTrend(role) {
  const ports = allPorts().filter((port) => port.trend && port.role === role);
  const feeding = (purpose) =>
    ports.find(({ node }) => run.plan.nodes.some((n) => n.purpose === purpose && n.inputs.includes(node)));
  return feeding("picture") ?? feeding("detector") ?? ports.at(-1);
}

/**
 * In a ward, each patient's signal. Otherwise the first signal, and trends or a picture if there
 * are any. The trends come first unless there is a detector, whose alarms call for the signal.
 */
function firstPorts() {
  const beds = allPatients().map(signalOf).filter(Boolean);
  if (beds.length > 1) return beds.slice(0, MOST_PANES);
  const ports = allPorts().filter((port) => port.kind === "events" || port.channels > 0);
  const picture = ports.find((port) => POWER_ROLES.includes(port.role));
  const signal = beds[0] ?? ports.find((port) => port.kind === "signal") ?? ports[0];
  if (!mainTrend("values")) return [signal, picture].filter(Boolean);
  const trends = [mainTrend("values"), mainTrend("spectrogram")];
  const hasDetector = run.plan.nodes.some((node) => node.purpose === "detector");
  return [...new Set(hasDetector ? [signal, ...trends] : [...trends, signal])].filter(Boolean);
}

export class Viewer {
  /** `subscribe` is given the views whenever they change. */
  constructor(subscribe) {
    Object.assign(this, { subscribe, panes: [], settings: {}, pausedAt_s: null, known: new Set() });
    const { montage, sensitivity, ...filters } = READING_CONTROLS;
    const menus = controlMenus(
      withStoredValues({ montage, sensitivity, page_s: PAGE_CONTROL, ...filters }),
      this.settings,
      (id) => {
        if (id !== "page_s") this.panes.forEach((pane) => (pane.background = new Background()));
        storeValues(this.settings);
        this.draw();
      },
    );
    byId("menus").append(...menus);
    byId("pause").onclick = () => this.togglePause();
    byId("earlier").onclick = () => this.turn(-1);
    byId("later").onclick = () => this.turn(1);
    new ResizeObserver(() => this.arrange()).observe(byId("panes"));
  }

  get isPaused() {
    return this.pausedAt_s !== null;
  }

  /** The time that the furthest pane has reached. */
  get head_s() {
    const heads = this.panes.map((pane) => pane.head_s).filter((head_s) => head_s !== null);
    return heads.length ? Math.max(...heads) : position();
  }

  pane(id) {
    return this.panes.find((pane) => pane.id === id);
  }

  /** A spectrogram starts as a trend where the graph has others, and else on the EEG's page. */
  paneFor(port) {
    return new Pane(port, this, mainTrend("values") ? WHOLE_RUN : EEG_PAGE);
  }

  planChanged() {
    if (!this.panes.length) this.panes = firstPorts().map((port) => this.paneFor(port));
    this.panes.forEach((pane) => pane.planChanged());
    for (const patient of allPatients().filter((patient) => !this.known.has(patient))) {
      if (!this.paneOf(patient) && signalOf(patient)) this.add(signalOf(patient));
    }
    this.known = new Set(allPatients());
    this.changed();
  }

  paneOf(patient) {
    return this.panes.find(({ port, isGone }) => !isGone && isOwnedBy(port, patient));
  }

  /** Scrolls to a patient's view. If they have none it opens one, in the last one's place if need be. */
  reveal(patient) {
    const port = !this.paneOf(patient) && signalOf(patient);
    if (port && this.panes.length >= MOST_PANES) this.panes.pop();
    if (port) this.add(port);
    this.paneOf(patient)?.element.scrollIntoView({ block: "nearest" });
  }

  /** Events that are too dense for the list get a view of their port, once, unless it is a ward. */
  offerLanes() {
    if (this.hasOfferedLanes || !run.dense.size || allPatients().length > 1) return;
    this.hasOfferedLanes = true;
    const notable = new Set(notableEvents());
    const node = [...run.events.values()].find((event) => !notable.has(event))?.node;
    const port = allPorts().find((port) => port.node === node && port.kind === "events");
    if (port && this.panes.length < 2) this.add(port);
  }

  retarget(pane, name) {
    pane.show(allPorts().find((port) => port.name === name) ?? pane.port);
    this.pausedAt_s = null;
    this.changed();
  }

  /** Adds a view of `port`, or else of something that is not shown yet. */
  add(port) {
    const hidden = allPorts().filter(
      ({ name }) => !this.panes.some((pane) => pane.port.name === name),
    );
    port ??= hidden.findLast(({ role }) => role === "scores") ?? hidden[0];
    if (this.panes.length < MOST_PANES && hidden.some(({ name }) => name === port?.name)) {
      this.panes.push(this.paneFor(port));
    }
    this.changed();
  }

  close(pane) {
    this.panes = this.panes.filter((other) => other !== pane);
    this.changed();
  }

  changed() {
    const dense = this.panes.filter((pane) => pane.port.kind !== "events");
    const wish = ({ id, port, trend }) => ({ id, node: port.node, port: port.port, trend: trend.isShown });
    this.subscribe(dense.map(wish));
    this.panes.forEach((pane) => (pane.parts.close.hidden = this.panes.length < 2));
    setChildren(
      byId("panes"),
      this.panes.map((pane) => pane.element),
    );
    this.arrange();
  }

  /** A ward's patients stand side by side. Views of one patient stack, on one time axis. */
  arrange() {
    const grid = byId("panes");
    const wanted =
      this.panes.length > 4 ? Math.ceil(this.panes.length / 2) : Math.min(2, this.panes.length);
    const columns =
      allPatients().length > 1
        ? Math.max(1, Math.min(wanted, Math.floor(grid.clientWidth / 340)))
        : 1;
    const row = (_, at) => {
      const panes = this.panes.slice(at * columns, (at + 1) * columns);
      const lanes_px = Math.max(...panes.map(({ trend }) => trend.leastHeight_px));
      if (lanes_px) return `minmax(${lanes_px}px, 1fr)`;
      const isSignal = panes[0].port.kind === "signal";
      return isSignal ? "minmax(min(280px, 100%), 2fr)" : "minmax(min(190px, 100%), 1fr)";
    };
    grid.style.gridTemplateColumns = `repeat(${columns}, minmax(0, 1fr))`;
    grid.style.gridTemplateRows = this.panes
      .filter((_, at) => at % columns === 0)
      .map(row)
      .join(" ");
    this.draw();
  }

  /** Holds the page that ends at `time_s`, or goes back to the live signal with null. */
  pauseAt(time_s) {
    if (time_s === null) this.panes.forEach((pane) => (pane.held = null));
    else if (!this.isPaused) {
      this.heldUntil_s = this.head_s;
      this.panes.forEach((pane) => (pane.held = pane.trend.isShown ? null : pane.series?.copy()));
    }
    this.pausedAt_s = time_s && Math.max(0, Math.min(time_s, this.heldUntil_s));
    this.draw();
  }

  togglePause() {
    this.pauseAt(this.isPaused ? null : this.head_s);
  }

  /** Turns by half a page. */
  turn(direction) {
    if (direction < 0 || this.isPaused) {
      this.pauseAt((this.pausedAt_s ?? this.head_s) + (direction * this.settings.page_s) / 2);
    }
  }

  goTo(onset_s) {
    this.pauseAt(null);
    this.pauseAt(onset_s + 0.8 * this.settings.page_s);
    // Trends can push the traces off the screen.
    const traces = this.panes.find(({ port }) => port.kind === "signal");
    if (allPatients().length < 2) traces?.element.scrollIntoView({ block: "nearest" });
  }

  /** Makes the traces larger for +1, and smaller for -1. */
  amplify(direction) {
    const now = this.settings.sensitivity || (this.panes.find((pane) => pane.sensitivity)?.sensitivity ?? 10);
    const next =
      direction > 0 ? SENSITIVITIES.findLast((s) => s < now) : SENSITIVITIES.find((s) => s > now);
    if (next) byId("sensitivity").value = this.settings.sensitivity = next;
    storeValues(this.settings);
    this.draw();
  }

  /** Draws at the next frame. A hidden page gets none, and costs nothing. */
  draw() {
    if (this.isDue) return;
    this.isDue = true;
    requestAnimationFrame(() => {
      this.isDue = false;
      document.body.classList.toggle("is-paused", this.isPaused);
      setText(byId("pause"), this.isPaused ? "Go live" : "Pause");
      byId("later").disabled = !this.isPaused;
      if (byId("eeg").hidden) return;
      const { settings, head_s } = this;
      for (const pane of this.panes) {
        // A stream far behind the others would have nothing on their page.
        const own_s = head_s - (pane.head_s ?? head_s) > settings.page_s / 2 ? pane.head_s : head_s;
        pane.draw(this.pausedAt_s ?? own_s, settings, this.isPaused);
      }
    });
  }
}
