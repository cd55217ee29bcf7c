// Draws spectra and scores as heat maps.

import { h } from "./dom.js";
import { INK } from "./plot.js";
import { quantiles } from "./series.js";
import { roundUp } from "./traces.js";
import { figure, unitName } from "./words.js";

/** From dark blue to pale yellow. Lightness rises all the way, so it also reads in grey. */
const HEAT_STOPS = [
  [16, 20, 56],
  [44, 66, 132],
  [32, 130, 148],
  [96, 190, 118],
  [250, 238, 130],
];
/** The range of a map in decibels. */
const HEAT_RANGE_DB = 35;

const HEAT_COLOURS = Array.from({ length: 256 }, (_, level) => {
  const place = (level / 256) * (HEAT_STOPS.length - 1);
  const [below, above] = HEAT_STOPS.slice(Math.floor(place));
  return below.map((part, at) => Math.round(part + (above[at] - part) * (place % 1)));
});

/** The values that the ends of the colour scale stand for. */
export function heatRange(values, layout) {
  if (layout.role === "scores") return [0, 1];
  const [low, high] = quantiles(values, [0.02, layout.decibels ? 0.998 : 0.98]);
  return layout.decibels ? [Math.ceil(high) - HEAT_RANGE_DB, Math.ceil(high)] : [low, high];
}

/** The height of a coordinate on an axis whose rows are equally high but need not be evenly spaced. */
export function heightOn(plot, { values }, coordinate) {
  const above = values.findIndex((value) => value >= coordinate);
  const next = Math.max(1, above < 0 ? values.length - 1 : above);
  const row = next - (values[next] - coordinate) / (values[next] - values[next - 1]);
  return plot.bottom - ((row + 0.5) / values.length) * plot.height;
}

function labelAxis(plot, axis) {
  const { values } = axis;
  const step = roundUp(((values.at(-1) - values[0] || 1) * 26) / plot.height);
  const first = Math.ceil(values[0] / step);
  const round = Array.from({ length: 60 }, (_, at) => (first + at) * step);
  let lastY = Infinity;
  for (const value of values.length > 24 ? round.filter((v) => v <= values.at(-1)) : values) {
    const y = values.length > 1 ? heightOn(plot, axis, value) : plot.top + plot.height / 2;
    if (lastY - y < 15) continue;
    plot.text(`${figure(value)} ${axis.unit}`, plot.left - 8, y, {
      align: "right",
      colour: INK.text,
    });
    lastY = y;
  }
}

function drawColourBar(plot, [low, high], unit) {
  const [x, height] = [plot.right + 10, Math.min(plot.height, 140)];
  for (let y = 0; y < height; y++) {
    plot.box(x, plot.top + y, 10, 1.5, `rgb(${HEAT_COLOURS[Math.floor(255 * (1 - y / height))]})`);
  }
  const label = (text, y) => plot.text(text, x + 14, plot.top + y, { size: 10, room: 42 });
  if (Number.isFinite(high))
    [
      [high, 5],
      [low, height - 4],
    ].forEach(([value, y]) => label(figure(value), y));
  if (height > 40) label(unit, height / 2);
}

/**
 * Draws `series` with the rows that `layout` names: `labels` from the top, or an `axis` from the
 * bottom. A pixel shows the highest value that falls into it. Gives the colour scale's range.
 */
export function drawHeat(plot, series, layout, range) {
  const from = Math.max(series.first, series.stepAt(plot.from_s));
  const to = Math.min(series.end, series.stepAt(plot.to_s) + 1);
  const stride = Math.max(1, Math.ceil((to - from) / (plot.width * plot.scale)));
  const start = from - (from % stride);
  const [columns, rows] = [Math.max(1, Math.ceil((to - start) / stride)), series.width];
  const cells = new Float32Array(columns * rows).fill(NaN);
  for (let row = 0; row < rows; row++) {
    for (let step = from; step < to; step++) {
      const [value, at] = [
        series.at(step, row),
        row * columns + Math.floor((step - start) / stride),
      ];
      if (!Number.isNaN(value) && !(cells[at] >= value)) cells[at] = value;
    }
  }
  range ??= heatRange(cells, layout);
  const image = new ImageData(columns, rows);
  for (let row = 0; row < rows; row++) {
    const values = cells.subarray(row * columns, (row + 1) * columns);
    const [low, high] = layout.mixed ? heatRange(values, layout) : range;
    const line = layout.axis ? rows - 1 - row : row;
    values.forEach((value, column) => {
      if (Number.isNaN(value)) return;
      const level = Math.min(
        255,
        Math.max(0, Math.floor((255 * (value - low)) / (high - low)) || 0),
      );
      image.data.set(HEAT_COLOURS[level], 4 * (line * columns + column));
      image.data[4 * (line * columns + column) + 3] = 255;
    });
  }
  const small = h("canvas", { width: columns, height: rows });
  small.getContext("2d").putImageData(image, 0, 0);
  plot.clipped((pen) => {
    const [left, right] = [start, start + columns * stride].map((step) =>
      plot.x(series.timeOf(step)),
    );
    pen.imageSmoothingEnabled = Boolean(layout.axis);
    pen.drawImage(small, left, plot.top, right - left, plot.height);
  });
  if (layout.axis) labelAxis(plot, layout.axis);
  else plot.rowLabels(layout.labels);
  if (!layout.mixed) drawColourBar(plot, range, layout.decibels ? "dB" : unitName(layout.unit));
  return range;
}
