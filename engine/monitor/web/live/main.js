// Joins the parts of the live page.

import { byId, setText } from "../shared/dom.js";
import { showBanners } from "./banners.js";
import { EventList } from "./events.js";
import { GraphView } from "./graph.js";
import { listenToKeys } from "./keys.js";
import { Link } from "./link.js";
import { Overview } from "./overview.js";
import { Responses } from "./responses.js";
import { allPatients, currentAlarms, noteEvents, noteStatus, position, run } from "./run.js";
import { Sound } from "./sound.js";
import { Spotlight } from "./spotlight.js";
import { Viewer } from "./viewer.js";

const REFRESH_MS = 250;
const TABS = ["eeg", "events", "graph"];

const viewer = new Viewer((views) => link.send(views));
const responses = new Responses((prompt, responded) => link.respond(prompt, responded));
const graphView = new GraphView((port) => {
  showTab("eeg");
  viewer.add(port);
});

const eventList = new EventList((event) => {
  showPatient(event.patients[0]);
  viewer.goTo(event.onset);
});
const overview = new Overview(byId("overview"), showPatient);
const sound = new Sound(byId("sound"));
const spotlight = new Spotlight(showPatient);

/** The events have a tab of their own only on a small screen. */
function showTab(chosen) {
  for (const tab of TABS) byId(`show-${tab}`).setAttribute("aria-pressed", tab === chosen);
  document.body.dataset.tab = chosen;
  byId("eeg").hidden = chosen === "graph";
  byId("graph").hidden = chosen !== "graph";
  graphView.show();
  viewer.draw();
}

function showPatient(patient) {
  showTab("eeg");
  viewer.reveal(patient);
  responses.reveal(patient);
}

/** The patients of a ward who need attention most: for a seizure, another alarm, or a prompt. */
function urgentPatients() {
  const alarms = currentAlarms().filter((event) => event.patients.length === 1);
  const ranks = [
    alarms.filter((event) => event.seizure).map((event) => event.patients[0]),
    alarms.map((event) => event.patients[0]),
    responses.beds.filter((bed) => bed.awaited).map((bed) => bed.patient),
  ];
  return (allPatients().length > 1 && ranks.find((patients) => patients.length)) || [];
}

/** What calls for a sound now. A run that has ended does only if it failed at a bedside. */
function soundCauses() {
  const trouble = (key) => ({ key, tune: "trouble" });
  if (run.link === "lost") return [trouble("link")];
  if (run.link === "ended") return run.plan.live && run.status.stats.failed ? [trouble("end")] : [];
  return [
    ...currentAlarms().map(({ id }) => ({ key: id, tune: "alarm" })),
    ...(run.status?.troubles ?? []).map(({ title, patients }) => trouble(`${title} ${patients}`)),
  ];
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
  sound.follow(soundCauses());
  overview.show();
  responses.show();
  eventList.show();
  spotlight.follow(urgentPatients());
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
      document.body.classList.toggle("is-ward", allPatients().length > 1);
      viewer.planChanged();
      graphView.planChanged();
    }
    if (events) {
      noteEvents(events);
      viewer.offerLanes();
    }
    if (status) noteStatus(status);
    if (layout) viewer.pane(view)?.setLayout(layout);
    return refresh();
  },

  steps(view, ...steps) {
    viewer.pane(view)?.append(...steps);
    if (!viewer.isPaused) viewer.draw();
  },
});

const onTraces = (act) => () => byId("eeg").offsetParent !== null && act();
listenToKeys(
  new Map([
    ["KeyR", () => responses.answerByKey(true)],
    ["KeyN", () => responses.answerByKey(false)],
    ["Space", onTraces(() => viewer.togglePause())],
    ["ArrowLeft", onTraces(() => viewer.turn(-1))],
    ["ArrowRight", onTraces(() => viewer.turn(1))],
    ["ArrowUp", onTraces(() => viewer.amplify(1))],
    ["ArrowDown", onTraces(() => viewer.amplify(-1))],
  ]),
);
for (const tab of TABS) byId(`show-${tab}`).onclick = () => showTab(tab);
// The strip unfolds while it has the focus, and a second tap folds it.
byId("banners").onmousedown = (event) => {
  if (document.activeElement !== byId("banners")) return;
  event.preventDefault();
  byId("banners").blur();
};
byId("show-menus").onclick = ({ target }) => {
  target.ariaExpanded = String(target.ariaExpanded !== "true");
};

// A script that has thrown once may be showing anything, so it no longer holds the warning back.
let isSound = true;
window.onerror = () => (isSound = false);
setInterval(() => {
  link.check();
  refresh();
  const [warning] = byId("frozen").getAnimations();
  if (isSound && warning) warning.currentTime = 0;
}, REFRESH_MS);
