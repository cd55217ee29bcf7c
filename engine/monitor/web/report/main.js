// Puts the report together, in the order in which it is read.

import { byId, fill, h } from "../shared/dom.js";
import { identity } from "../shared/words.js";
import { clock, overviews, patients, run } from "./data.js";
import { episodeSections } from "./episodes.js";
import { lyapunovFigure, pictureFigures } from "./figures.js";
import { heading, notices, timeline, totals, wardTable } from "./summary.js";
import { latencySection, otherEventsSection, outageSection, versionSection } from "./technical.js";

const wholeRun = [
  run.lyapunov && lyapunovFigure(run.lyapunov),
  pictureFigures(0, run.length_s, (number) => overviews[number].series),
]
  .flat()
  .filter(Boolean);

document.title = ["EEG report", clock.date(0), run.stats?.graph.name].filter(Boolean).join(" – ");
// A loose sheet must still say whose it is.
const whose = patients.length ? "" : identity(run.recordings[0]?.patient);
const runningTitle = [document.title, whose].filter(Boolean).join(" – ");
document.documentElement.style.setProperty("--running-title", JSON.stringify(runningTitle));
fill(
  byId("report"),
  heading(),
  notices(),
  totals(),
  wardTable(),
  timeline(),
  wholeRun.length > 0 && h("section", h("h2", "The whole run"), wholeRun),
  episodeSections(),
  outageSection(),
  otherEventsSection(),
  run.stats && [latencySection(run.stats), versionSection(run.stats)],
  h(
    "footer",
    "Events were found by software, and need a clinician's review. Saltus is research software, not a medical device.",
  ),
);
