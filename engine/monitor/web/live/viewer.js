// The panes, and the controls that they share.

import { byId, fill, setText } from "../shared/dom.js";
import { READING_CONTROLS, SENSITIVITIES, controlMenus, inUnit } from "../shared/traces.js";
import { POWER_ROLES, Pane } from "./pane.js";
import { allPatients, allPorts, position, run } from "./run.js";

const MOST_PANES = 16;
const PAGE_CONTROL = ["Page", inUnit("s", [2, 5, 10, 15, 20, 30, 60, 120]), 10];

/** In a ward, each patient's signal. Otherwise the first signal, and a picture if there is one. */
function firstPorts() {
  const ports = allPorts().filter((port) => port.kind === "events" || port.channels > 0);
  const signalOf = (patient) =>
    ports.find((port) => port.kind === "signal" && port.patient === patient);
  const beds = allPatients().map(signalOf).filter(Boolean);
  if (beds.length) return beds;
  const picture = ports.find((port) => POWER_ROLES.includes(port.role));
  const map = ports.find(
    (port) =>
      port.kind === "events" &&
      port.node === run.plan.nodes.find((node) => node.type === "lyapunov")?.id,
  );
  return [signalOf(null) ?? ports[0], picture ?? map].filter(Boolean);
}

export class Viewer {
  /** `subscribe` is given the views whenever they change. */
  constructor(subscribe) {
    Object.assign(this, { subscribe, panes: [], settings: {}, pausedAt_s: null });
    const { montage, sensitivity, ...filters } = READING_CONTROLS;
    const menus = controlMenus(
      { montage, sensitivity, page_s: PAGE_CONTROL, ...filters },
      this.settings,
      (id) => {
        if (id !== "page_s") this.panes.forEach((pane) => pane.swings?.clear());
        this.draw();
      },
    );
    byId("controls").prepend(...menus);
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

  planChanged() {
    if (!this.panes.length) this.panes = firstPorts().map((port) => new Pane(port, this));
    this.panes.forEach((pane) => pane.offerPorts());
    this.changed();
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
      this.panes.push(new Pane(port, this));
    }
    this.changed();
  }

  close(pane) {
    this.panes = this.panes.filter((other) => other !== pane);
    this.changed();
  }

  changed() {
    const dense = this.panes.filter((pane) => pane.port.kind !== "events");
    this.subscribe(dense.map(({ id, port }) => ({ id, node: port.node, port: port.port })));
    this.panes.forEach((pane) => (pane.parts.close.hidden = this.panes.length < 2));
    fill(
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
    const columns = allPatients().length
      ? Math.max(1, Math.min(wanted, Math.floor(grid.clientWidth / 340)))
      : 1;
    const row = ({ port }) =>
      port.kind === "signal" ? "minmax(280px, 2fr)" : "minmax(190px, 1fr)";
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
      this.panes.forEach((pane) => (pane.held = pane.series?.copy()));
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
  }

  /** Makes the traces larger for +1, and smaller for -1. */
  amplify(direction) {
    const now = this.settings.sensitivity || (this.panes[0]?.sensitivity ?? 10);
    const next =
      direction > 0 ? SENSITIVITIES.findLast((s) => s < now) : SENSITIVITIES.find((s) => s > now);
    if (next) byId("sensitivity").value = this.settings.sensitivity = next;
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
