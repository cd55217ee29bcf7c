// Draws values against time: a lane with its own scale for each measure, and a line for each channel.
//
// A layout has the channels' `labels`, and `measures`, each with a `name` and a `unit`. Row
// `channel * measures.length + measure` of the series has their values.

import { h } from "./dom.js";
import { INK } from "./plot.js";
import { roundUp } from "./traces.js";
import { figure, unitName } from "./words.js";

/** The height of the strip that has a lane's name. */
const TITLE_PX = 15;
/** Left is blue and right is red, as in the traces. */
const NAMED_INKS = new Map([
  ["left", "#1f6fe0"],
  ["right", "#d9382b"],
  ["all", INK.text],
]);
/** A power that spans more than this factor gets a logarithmic scale, of at most so many decades. */
const LINEAR_FACTOR = 10;
const MOST_DECADES = 6;
/** A value that rounding has put this share of a step beyond a round end does not move that end. */
const ROUNDING = 0.001;

function inkOf({ labels }, channel) {
  if (labels.length === 1) return INK.text;
  // The golden angle keeps neighbours apart, however many there are.
  const hue = (150 + 137.5 * channel) % 360;
  return NAMED_INKS.get(labels[channel]) ?? `hsl(${hue} 70% ${channel % 2 ? 45 : 32}%)`;
}

/** Each of `channels` by its name, in the colour of its lines. */
export function lineLegend(layout, channels = [...layout.labels.keys()]) {
  return channels.map((channel) => {
    const key = h("span", layout.labels[channel]);
    key.style.color = inkOf(layout, channel);
    return key;
  });
}

/** Round ends that hold all of `rows`, and `share(value)`, from 0 at the low end to 1 at the high. */
export function scaleFor(rows, unit) {
  let [least, leastPositive, most] = [Infinity, Infinity, -Infinity];
  for (const row of rows) {
    for (const value of row) {
      if (value < least) least = value;
      if (value > most) most = value;
      if (value > 0 && value < leastPositive) leastPositive = value;
    }
  }
  if (least > most) return null;
  if (unit.includes("^2") && least >= 0 && most > LINEAR_FACTOR * leastPositive) {
    const high = roundUp(most);
    const low = 1 / roundUp(1 / Math.max(leastPositive, high / 10 ** MOST_DECADES));
    const share = (value) => Math.log(Math.max(value, low) / low) / Math.log(high / low);
    return { low, high, share, isLog: true };
  }
  const step = roundUp(Math.max(most - least, Math.abs(most) / 10) / 5 || 1);
  const low = step * Math.floor(least / step + ROUNDING);
  const high = Math.max(step * Math.ceil(most / step - ROUNDING), low + step);
  return { low, high, share: (value) => (value - low) / (high - low), isLog: false };
}

/** Joins the values, and breaks wherever one is unknown. A value between two gaps is a dot. */
function strokeLine({ pen }, values, xOf, yOf) {
  pen.beginPath();
  values.forEach((value, at) => {
    if (Number.isNaN(value)) return;
    if (!Number.isFinite(values[at - 1])) pen.moveTo(xOf(at) - 0.5, yOf(value));
    pen.lineTo(xOf(at), yOf(value));
  });
  pen.stroke();
}

/**
 * The same for more values than pixels: a bar in each column, from its lowest value to its highest.
 * A browser takes far longer over a path that keeps crossing itself.
 */
function fillLine({ pen }, values, xOf, yOf) {
  for (let at = 0; at < values.length; ) {
    const x = Math.floor(xOf(at));
    const before = Number.isFinite(values[at] + values[at - 1]) ? values[at - 1] : NaN;
    let [low, high] = Number.isNaN(before) ? [Infinity, -Infinity] : [before, before];
    do {
      if (values[at] < low) low = values[at];
      if (values[at] > high) high = values[at];
    } while (++at < values.length && xOf(at) < x + 1);
    if (low > high) continue;
    const top = Math.round(yOf(high));
    pen.fillRect(x, top, Math.max(1, Math.floor(xOf(at)) - x), Math.max(1, Math.round(yOf(low)) - top));
  }
}

function drawScale(plot, { low, high }, yOf) {
  const label = { align: "right", size: 10 };
  plot.text(figure(high), plot.left - 6, yOf(high) + 2, label);
  plot.text(figure(low), plot.left - 6, yOf(low) - 2, label);
  for (const value of low < 0 && high > 0 ? [high, 0, low] : [high, low]) {
    plot.box(plot.left - 3, yOf(value) - 0.5, plot.width + 3, 1, INK.grid);
  }
}

/** Draws the `channels` and `measures` with these numbers, or all. A scale holds all that is in view. */
export function drawLines(plot, series, layout, part) {
  const { channels = [...layout.labels.keys()], measures = [...layout.measures.keys()] } = part;
  const from = Math.max(series.first, series.stepAt(plot.from_s));
  const to = Math.min(series.end, series.stepAt(plot.to_s) + 1);
  const xOf = (at) => plot.x(series.timeOf(from + at + 0.5));
  const drawLine = xOf(1) - xOf(0) < 1.5 ? fillLine : strokeLine;
  const pitch = plot.height / measures.length;
  measures.forEach((measure, lane) => {
    const { name, unit } = layout.measures[measure];
    const top = plot.top + lane * pitch;
    const rows = channels.map((at) => series.row(at * layout.measures.length + measure, from, to));
    const scale = scaleFor(rows, unit);
    const titleY = top + TITLE_PX / 2 + 1;
    const width = plot.text(name, plot.left + 4, titleY, { colour: INK.text, bold: true });
    const notes = [unitName(unit), scale?.isLog && "log scale", !scale && "no values"];
    plot.text(notes.filter(Boolean).join(", "), plot.left + width + 10, titleY);
    if (!scale) return;
    const yOf = (value) => top + pitch - 1 - scale.share(value) * (pitch - TITLE_PX - 2);
    drawScale(plot, scale, yOf);
    plot.clipped((pen) => {
      Object.assign(pen, { lineWidth: 1.2, lineJoin: "round", lineCap: "round" });
      rows.forEach((values, at) => {
        pen.strokeStyle = pen.fillStyle = inkOf(layout, channels[at]);
        drawLine(plot, values, xOf, yOf);
      });
    });
  });
}
