// The stored pictures: the spectrogram with its skeleton and restarts, the wavelet power, trends
// and others.

import { h, table } from "../shared/dom.js";
import { drawHeat, heatRange, heightOn } from "../shared/heat.js";
import { drawLines, lineLegend } from "../shared/lines.js";
import { INK } from "../shared/plot.js";
import { figure, unitName } from "../shared/words.js";
import { shadeUnwatched } from "./coverage.js";
import { isFinding, markFor, moment, overviews } from "./data.js";
import { lazyFigure } from "./figures.js";
import { patientColumn } from "./patients.js";

const LISTED_RESTARTS = 300;
/** The height of one measure's lane, and of a figure's margins. */
const LANE_PX = 62;
const MARGINS_PX = 48;
/** More lanes than fit on a sheet go on in another figure. */
const LANES_A_FIGURE = 12;
/** Fewer steps of a trend say nothing about a stretch. */
const FEWEST_STEPS = 5;

/** How to read a picture, by its role. The thresholds are those of docs/restarts.md and chewing.md. */
const GUIDES = new Map([
  ["spectrogram", "Frequency rises upwards, and a brighter colour is more power. A rhythm is a bright horizontal band."],
  ["values", "Each measure has its own scale, and each channel its own colour. A line breaks where its value is unknown."],
  [
    "skeleton",
    "The skeleton is a discharge's fundamental frequency, which normally starts high and falls. A restart is a leap up, by default of at least 8%, that falls back within 3 s.",
  ],
  [
    "wavelet",
    "Each row is a frequency, and a brighter colour is more power. Spike-and-wave shows as a steady band at its own rate, under rows from 6 Hz up that pulse with it, by default 1.7 to 6.5 times a second. Chewing comes in slower bursts, 0.5 to 2.5 a second.",
  ],
]);

export const restartsOf = (patient) => patient.events.filter((event) => event.kind === "restart");

function drawSkeleton(plot, axis, skeleton) {
  plot.clipped((pen) => {
    pen.beginPath();
    for (let row = 0; row < skeleton.width; row++) {
      skeleton.row(row, 0, skeleton.end).forEach((hz, step) => {
        if (Number.isNaN(hz)) return;
        const [x, y] = [plot.x(skeleton.timeOf(step + 0.5)), heightOn(plot, axis, hz)];
        if (Number.isNaN(skeleton.at(step - 1, row))) pen.moveTo(x - 0.5, y);
        pen.lineTo(x, y);
      });
    }
    Object.assign(pen, {
      strokeStyle: "#d0112b",
      lineWidth: 1.75,
      lineJoin: "round",
      lineCap: "round",
    });
    pen.stroke();
  });
}

function drawRestarts(plot, patient) {
  plot.clipped((pen) => {
    Object.assign(pen, { fillStyle: "#fff", strokeStyle: INK.text, lineWidth: 1 });
    for (const { onset } of restartsOf(patient)) {
      const arrowhead = new Path2D(`M${plot.x(onset)} ${plot.top + 12} l-6 -11 h12 z`);
      pen.fill(arrowhead);
      pen.stroke(arrowhead);
    }
  });
}

/** A patient's pictures by their numbers, each with the skeletons that are laid over it. */
export function picturesOf(patient) {
  const own = [...overviews.keys()].filter((number) => patient.has(overviews[number].patients));
  const withRole = (role) =>
    own.filter((number) => overviews[number].layout.role === role && !overviews[number].layout.mixed);
  const grounds = withRole("spectrogram").filter((number) => overviews[number].layout.axis);
  const skeletons = grounds.length ? withRole("skeleton") : [];
  return own
    .filter((number) => !skeletons.includes(number))
    .map((number) => ({ number, overlaid: grounds.includes(number) ? skeletons : [] }));
}

/** The patient's findings, and the recording's own notes. */
function marksOf(patient) {
  const isMarked = (event) => event.seizure || isFinding(event) || event.category === "annotation";
  return patient.events.filter(isMarked).map(markFor);
}

function trendFigures(patient, number, [from_s, to_s], seriesOf) {
  const { layout, series: whole } = overviews[number];
  const isWhole = from_s <= 0 && to_s >= whole.timeOf(whole.end - 1);
  if (!isWhole && to_s - from_s < FEWEST_STEPS * layout.step_s) return [];
  const measures = [...layout.measures.keys()];
  const figureFrom = (first) => {
    const part = { measures: measures.slice(first, first + LANES_A_FIGURE) };
    const element = lazyFigure(patient, MARGINS_PX + LANE_PX * part.measures.length, (plotOf) => {
      const plot = plotOf({ from_s, to_s });
      plot.grid();
      plot.marks(marksOf(patient));
      drawLines(plot, seriesOf(number), layout, part);
      const parts = [layout.title || layout.role, shadeUnwatched(plot, patient)];
      return patient.named(parts.filter(Boolean).join(" · "));
    });
    element.prepend(h(".legend", lineLegend(layout)));
    return element;
  };
  return measures.filter((at) => at % LANES_A_FIGURE === 0).map(figureFrom);
}

/** `seriesOf(number)` gives a picture's values from `from_s` to `to_s`. */
export function pictureFigure(patient, { number, overlaid }, [from_s, to_s], seriesOf) {
  if (overviews[number].layout.measures) return trendFigures(patient, number, [from_s, to_s], seriesOf);
  return lazyFigure(patient, 260, (plotOf) => {
    const { layout, series: whole } = overviews[number];
    const plot = plotOf({ from_s, to_s });
    plot.grid();
    // One scale for the whole run lets episodes be compared.
    drawHeat(plot, seriesOf(number), layout, heatRange(whole.values, layout));
    const shaded = shadeUnwatched(plot, patient);
    overlaid.forEach((skeleton) => drawSkeleton(plot, layout.axis, seriesOf(skeleton)));
    plot.marks(marksOf(patient), { shade: false });
    drawRestarts(plot, patient);
    const unit = layout.decibels && `dB${layout.unit ? ` re 1 ${unitName(layout.unit)}` : ""}`;
    const legend = overlaid.length && "the red line is the skeleton, and arrowheads mark restarts";
    const parts = [layout.title || layout.role, unit, legend, shaded];
    return patient.named(parts.filter(Boolean).join(" · "));
  });
}

export function pictureGuide({ number, overlaid }) {
  const roles = new Set([number, ...overlaid].map((at) => overviews[at].layout.role));
  const plain = "A brighter colour is a higher value, and white is no value.";
  return h("p.guide", [...roles].map((role) => GUIDES.get(role) ?? plain).join(" "));
}

export function restartList(patient) {
  const restarts = restartsOf(patient);
  const hertz = (field) => (event) => typeof event[field] === "number" && `${figure(event[field])} Hz`;
  const columns = [
    patientColumn(patient),
    ["Leap", (event) => moment(event)],
    ["#Before", hertz("before_hz")],
    ["#Peak", hertz("peak_hz")],
    ["#After", hertz("after_hz")],
    ["#Confidence", (event) => event.confidence?.toFixed(2)],
    ["Channels", (event) => event.channels.join(", ")],
  ].filter(Boolean);
  const listed = restarts.slice(0, LISTED_RESTARTS);
  return (
    restarts.length > 0 && [
      table(
        columns.map(([title]) => title),
        listed.map((event) => columns.map(([, cell]) => cell(event))),
      ),
      restarts.length > listed.length &&
        h("p.quiet", `${restarts.length - listed.length} more are in events.jsonl.`),
    ]
  );
}
