// Puts the report together, in the order in which it is read.

import { byId, fill, h } from "../shared/dom.js";
import { coverageRows, endingNotice } from "./coverage.js";
import { clockOf, overviews, run } from "./data.js";
import { episodeCards, episodeList, readingControls } from "./episodes.js";
import { lyapunovFigure } from "./lyapunov.js";
import { isWard, patients, rest } from "./patients.js";
import { pictureFigure, pictureGuide, picturesOf, restartList } from "./pictures.js";
import { heading, notices, patientHeading, totals, wardTable, whose } from "./summary.js";
import { latencySection, otherEventList, outageList, versionSection } from "./technical.js";
import { timeline } from "./timeline.js";

function section(title, ...content) {
  const parts = content.flat(Infinity).filter(Boolean);
  return parts.length > 0 && h("section", h(isWard ? "h3.title" : "h2", title), parts);
}

function sectionsOf(patient) {
  const wholeRun = (picture) => [
    pictureFigure(patient, picture, [0, run.length_s], (number) => overviews[number].series),
    pictureGuide(picture),
  ];
  const cards = episodeCards(patient);
  const isPatient = patient !== rest;
  return [
    section("Timeline", isPatient && timeline(patient)),
    section("The whole run", lyapunovFigure(patient), picturesOf(patient).map(wholeRun)),
    section("Events", episodeList(patient)),
    section("Restarts", restartList(patient)),
    cards.length > 0 && section("Each event", !isWard && readingControls(), cards),
    isPatient && section("Gaps and faults", outageList(patient)),
    section("Other events", otherEventList(patient)),
  ].filter(Boolean);
}

function part(patient, at) {
  const sections = sectionsOf(patient);
  const top = [patientHeading(patient), totals(patient)];
  return sections.length > 0 && h("section.patient", { id: `patient-${at + 1}` }, top, sections);
}

document.title = ["EEG report", clockOf().date(0), run.stats?.graph.name].filter(Boolean).join(" – ");
// A loose sheet must still say whose it is.
const runningTitle = [document.title, !isWard && whose(patients[0])].filter(Boolean).join(" – ");
document.documentElement.style.setProperty("--running-title", JSON.stringify(runningTitle));
fill(
  byId("report"),
  heading(),
  endingNotice(),
  coverageRows(),
  notices(),
  isWard
    ? [wardTable(), readingControls(), patients.map(part)]
    : [totals(patients[0]), sectionsOf(patients[0])],
  part(rest, patients.length),
  run.left_out > 0 && h("p.quiet", `${run.left_out} more events are only in events.jsonl.`),
  run.stats && [latencySection(run.stats), versionSection(run.stats)],
  h(
    "footer",
    "Events were found by software, and need a clinician's review. Saltus is research software, not a medical device.",
  ),
);
