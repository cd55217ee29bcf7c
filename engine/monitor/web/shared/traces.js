// Draws EEG as it is read: a row for each channel, negative up, with a scale bar.

import { h, offer } from "./dom.js";
import { MICROVOLTS, MONTAGES, SIDE_INKS, deriveTraces, designFilters } from "./montage.js";
import { INK } from "./plot.js";
import { quantiles } from "./series.js";
import { figure, unitName } from "./words.js";

/** A CSS millimetre. Screens differ, so the scale bar is the authority. */
const PX_PER_MM = 96 / 25.4;
export const SENSITIVITIES = [1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100, 150, 200];
/** An automatic scale leaves at least this much between two traces, so that noise stays small. */
const LEAST_PITCH_UV = 120;
/** Room above the first trace and below the last, for their large waves. */
const SPARE_ROWS = 0.6;

/** The first of 1, 2, 5, 10, 20 and so on that reaches `value`. */
export function roundUp(value, steps = [1, 2, 5, 10]) {
  const decade = 10 ** Math.floor(Math.log10(value));
  return Number((decade * steps.find((step) => step * decade >= value * 0.999)).toPrecision(2));
}

/** The range that holds most of a trace's samples. */
export function swingOf(samples) {
  const [low, high] = quantiles(samples, [0.02, 0.98]);
  return high - low;
}

/**
 * Each pixel column gets its lowest and its highest sample, in their order, so that no spike is
 * lost. Columns are fixed to the signal, or the trace would shimmer as it scrolls.
 */
function strokeTrace(plot, samples, first, series, middle, pxPerUnit) {
  const { pen } = plot;
  const pxPerStep = plot.width / (plot.to_s - plot.from_s) / series.rate_hz;
  const stride = Math.max(1, Math.floor(1 / (pxPerStep * plot.scale)));
  const left = plot.x(series.timeOf(first));
  let isDown = false;
  const point = (at) => {
    const y = Math.min(plot.bottom + 9, Math.max(plot.top - 9, middle + samples[at] * pxPerUnit));
    if (isDown) pen.lineTo(left + at * pxPerStep, y);
    else pen.moveTo(left + at * pxPerStep, y);
    isDown = true;
  };
  pen.beginPath();
  let [low, high] = [-1, -1];
  for (let at = 0; at < samples.length; at++) {
    const isMissing = !Number.isFinite(samples[at]);
    if (!isMissing && (low < 0 || samples[at] < samples[low])) low = at;
    if (!isMissing && (high < 0 || samples[at] > samples[high])) high = at;
    if (low >= 0 && (isMissing || (first + at + 1) % stride === 0 || at === samples.length - 1)) {
      point(Math.min(low, high));
      if (low !== high) point(Math.max(low, high));
      low = high = -1;
    }
    if (isMissing) isDown = false;
  }
  pen.stroke();
}

function drawScaleBar(plot, bottom, unitsPerPx, unit) {
  const amount = roundUp(unitsPerPx * 22);
  const [x, length] = [plot.right + 10, amount / unitsPerPx];
  const top = bottom - length;
  plot.box(x, top, 1.5, length, INK.text);
  [top, top + length - 1].forEach((y) => plot.box(x - 3, y, 7.5, 1, INK.text));
  const style = { colour: INK.text, room: 46 };
  plot.text(amount, x + 6, top + length / 2 - 6, style);
  plot.text(unit, x + 6, top + length / 2 + 7, style);
  plot.text("neg. ↑", x - 4, top - 12, { size: 10 });
}

/**
 * Draws `traces` of `series`, and gives the sensitivity and a caption with the settings in force.
 *
 * `settings` has the filters and the `sensitivity` in µV/mm, 0 for automatic. That is set from
 * `sizeOf(samples, key)` for each trace, by default the swing of what is drawn.
 */
export function drawTraces(plot, series, layout, traces, settings, sizeOf = swingOf) {
  const filters = designFilters(settings, series.rate_hz, layout.thinned);
  const runIn = Math.ceil(series.rate_hz * (settings.low_hz ? 1 / settings.low_hz : 0.5));
  const from = Math.max(series.first, series.stepAt(plot.from_s) - runIn);
  const to = Math.max(from, Math.min(series.end, series.stepAt(plot.to_s) + 2));
  const rows = deriveTraces(series, traces, from, to, filters.sections);
  const sizes = rows.map((samples, row) =>
    sizeOf(samples, `${traces[row].plus} ${traces[row].label}`),
  );

  const main = traces.find((trace) => trace.eeg) ?? traces[0];
  const isVoltage = MICROVOLTS.has(main.unit);
  const isMain = ({ eeg, unit }) =>
    eeg === main.eeg && (isVoltage ? MICROVOLTS.has(unit) : unit === main.unit);
  const spare = traces.length > 4 ? SPARE_ROWS : 0;
  const pitch = plot.height / (traces.length + 2 * spare);
  const middleOf = (row) => plot.top + (spare + row + 0.5) * pitch;
  const pxPerMm = PX_PER_MM / plot.zoom;
  const pitchMm = Math.min(pitch, 90) / pxPerMm;
  const fit = (room) => roundUp((room > 0 ? room : 1) / pitchMm, [1, 1.5, 2, 3, 5, 7, 10]);
  const [usual] = quantiles(
    Float32Array.from(sizes.filter((_, row) => isMain(traces[row]))),
    [0.5],
  );
  const automatic = fit(
    Math.max(isVoltage ? LEAST_PITCH_UV : 0, (settings.headroom ?? 1.5) * usual || 0),
  );
  const chosen = isVoltage ? settings.sensitivity : (automatic * settings.sensitivity) / 10;
  const perMm = chosen || automatic;

  plot.rowLabels(
    traces.map((trace) => trace.label),
    traces.map((trace) => SIDE_INKS[trace.side]),
    spare,
  );
  plot.clipped((pen) => {
    Object.assign(pen, { lineWidth: pitch < 16 ? 0.8 : 1, lineJoin: "bevel" });
    traces.forEach((trace, row) => {
      pen.strokeStyle = SIDE_INKS[trace.side];
      const pxPerUnit = pxPerMm / (isMain(trace) ? perMm : fit(1.5 * sizes[row]));
      strokeTrace(plot, rows[row], from, series, middleOf(row), pxPerUnit);
    });
  });
  traces.forEach((trace, row) => {
    if (!isMain(trace)) plot.text("own scale", plot.right + 6, middleOf(row), { size: 10 });
  });
  const unit = isVoltage ? "µV" : unitName(main.unit) || "units";
  drawScaleBar(plot, middleOf(traces.findLastIndex(isMain)), perMm / pxPerMm, unit);
  const sensitivity = isVoltage ? perMm : settings.sensitivity || 10;
  return { sensitivity, caption: `${figure(perMm)} ${unit}/mm · ${filters.words}` };
}

export const inUnit = (unit, values, zero) =>
  values.map((value) => [value, value ? `${value} ${unit}` : zero]);
/** The reader's settings, each with its name, its options and its value at first. */
export const READING_CONTROLS = {
  montage: ["Montage", MONTAGES, "recorded"],
  sensitivity: ["Sensitivity", inUnit("µV/mm", [0, ...SENSITIVITIES], "Auto"), 0],
  low_hz: ["High-pass", inUnit("Hz", [0, 0.1, 0.3, 0.5, 1, 2, 5], "Off"), 0.5],
  high_hz: ["Low-pass", inUnit("Hz", [0, 15, 35, 70, 100], "Off"), 0],
  notch_hz: ["Notch", inUnit("Hz", [0, 50, 60], "Off"), 0],
};

/** A menu for each of `controls`, which keeps its value in `settings` and then calls `changed`. */
export function controlMenus(controls, settings, changed) {
  return Object.entries(controls).map(([id, [name, options, first]]) => {
    settings[id] = first;
    const onchange = ({ target }) => {
      settings[id] = options[target.selectedIndex][0];
      changed(id);
    };
    return h("label", name, offer(h("select", { id, onchange }), options, first));
  });
}
