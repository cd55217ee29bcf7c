// Joins the parts of the live page.

import { byId, setText } from "../shared/dom.js";
import { showBanners } from "./banners.js";
import { showEvents } from "./events.js";
import { GraphView } from "./graph.js";
import { Link } from "./link.js";
import { Responses } from "./responses.js";
import { allPatients, noteEvents, noteStatus, position, run } from "./run.js";
import { Viewer } from "./viewer.js";

const REFRESH_MS = 250;

const viewer = new Viewer((views) => link.send(views));
const responses = new Responses((prompt, responded) => link.respond(prompt, responded));
const graphView = new GraphView((port) => {
  showTab("eeg");
  viewer.add(port);
});

function showTab(chosen) {
  for (const tab of ["eeg", "graph"]) {
    byId(tab).hidden = tab !== chosen;
    byId(`show-${tab}`).setAttribute("aria-pressed", tab === chosen);
  }
  refresh();
}

function showHeader() {
  if (!run.status) return;
  const isSimulated = run.plan.nodes.some((node) => node.simulated);
  const tag = isSimulated ? "Simulated EEG" : run.plan.live ? "" : "Replay of a file";
  setText(byId("run-name"), run.status.stats.graph.name);
  setText(byId("run-tag"), tag);
  byId("run-tag").hidden = !tag;
  setText(byId("run-date"), run.clock.date(position()) || "time since the start");
  setText(byId("run-clock"), run.clock.time(position()));
}

function refresh() {
  showBanners(viewer.isPaused);
  showHeader();
  responses.show();
  showEvents((onset_s) => {
    showTab("eeg");
    viewer.goTo(onset_s);
  });
  graphView.show();
  viewer.draw();
}

const link = new Link({
  opened() {
    this.isFresh = true;
  },

  news({ plan, events, status, view, layout }) {
    if (this.isFresh && plan) {
      // Another run at this address may be another patient's.
      if (run.plan.run && run.plan.run !== plan.run) return location.reload();
      run.events.clear();
      this.isFresh = false;
    }
    if (plan) {
      run.plan = plan;
      document.body.classList.toggle("is-ward", allPatients().length > 0);
      viewer.planChanged();
      graphView.planChanged();
    }
    if (events) noteEvents(events);
    if (status) noteStatus(status);
    if (layout) viewer.pane(view)?.setLayout(layout);
    return refresh();
  },

  steps(view, ...steps) {
    viewer.pane(view)?.append(...steps);
    if (!viewer.isPaused) viewer.draw();
  },
});

const KEYS = new Map([
  ["KeyR", () => responses.answerByKey(true)],
  ["KeyN", () => responses.answerByKey(false)],
  ["Space", () => viewer.togglePause()],
  ["ArrowLeft", () => viewer.turn(-1)],
  ["ArrowRight", () => viewer.turn(1)],
  ["ArrowUp", () => viewer.amplify(1)],
  ["ArrowDown", () => viewer.amplify(-1)],
]);

// Keys go by their place, so that they also work in a Cyrillic layout.
document.onkeydown = (event) => {
  const isLetter = event.code.startsWith("Key");
  const isOwned =
    event.target.matches("select") ||
    (event.code === "Space" && event.target.matches("button:focus-visible"));
  if (event.ctrlKey || event.metaKey || event.altKey || !KEYS.has(event.code)) return;
  if (isLetter ? event.repeat : isOwned || byId("eeg").hidden) return;
  event.preventDefault();
  KEYS.get(event.code)();
  refresh();
};
byId("show-eeg").onclick = () => showTab("eeg");
byId("show-graph").onclick = () => showTab("graph");

// A script that has thrown once may be showing anything, so it no longer holds the warning back.
let isSound = true;
window.onerror = () => (isSound = false);
setInterval(() => {
  link.check();
  refresh();
  const [warning] = byId("frozen").getAnimations();
  if (isSound && warning) warning.currentTime = 0;
}, REFRESH_MS);
