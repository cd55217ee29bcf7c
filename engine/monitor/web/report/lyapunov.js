// The Lyapunov map of a patient's channels.

import { h } from "../shared/dom.js";
import { drawHeat } from "../shared/heat.js";
import { TONES } from "../shared/plot.js";
import { figure } from "../shared/words.js";
import { shadeUnwatched } from "./coverage.js";
import { markFor, run, unpack } from "./data.js";
import { lazyFigure } from "./figures.js";

const rowsOf = (patient) => (run.lyapunov?.rows ?? []).filter((row) => patient.has(row.patients));

/** The epileptiform share of the time that was judged, in words. It is null without a map. */
export function flaggedShare(patient) {
  const rows = rowsOf(patient);
  const sum = (field) => rows.reduce((total, row) => total + row[field], 0);
  if (!rows.length) return null;
  return sum("judged_s") > 0 ? `${((100 * sum("flagged_s")) / sum("judged_s")).toFixed(1)}%` : "–";
}

function rule(rows) {
  const thresholds = rows.flatMap((row) => row.thresholds ?? []);
  if (!thresholds.length) return "No threshold was in force.";
  const [low, high] = [Math.min(...thresholds), Math.max(...thresholds)].map(figure);
  const limit = low === high ? low : `its channel's threshold, which was from ${low} to ${high}`;
  const side = rows.some((row) => row.above === false) ? "at or below" : "above";
  return `A segment is called epileptiform when λ, as the rule smooths it, is ${side} ${limit}.`;
}

function underline(plot, flags) {
  const pitch = plot.height / flags.width;
  for (let row = 0; row < flags.width; row++) {
    const y = plot.top + (row + 1) * pitch;
    plot.box(plot.left, y - 0.3 * pitch, plot.width, 0.3 * pitch, "#fff");
    for (let step = 0, first = 0; step < flags.end; step++) {
      const flag = flags.at(step, row);
      if (step + 1 < flags.end && Object.is(flag, flags.at(step + 1, row))) continue;
      const [left, right] = plot.edges(flags.timeOf(first), flags.timeOf(step + 1));
      const colour = flag ? TONES.seizure : "#b4bcc5";
      if (flag !== 0) plot.box(left, y - 0.27 * pitch, right - left, 0.16 * pitch, colour);
      first = step + 1;
    }
  }
}

export function lyapunovFigure(patient) {
  const rows = rowsOf(patient);
  const own = (packed) =>
    unpack({ ...packed, rows: packed.rows.filter((_, at) => rows.includes(run.lyapunov.rows[at])) });
  const draw = (plotOf) => {
    const plot = plotOf({ from_s: 0, to_s: run.length_s });
    plot.grid();
    drawHeat(plot, own(run.lyapunov.lambda), { labels: rows.map((row) => row.label), unit: "λ" });
    underline(plot, own(run.lyapunov.flags));
    plot.marks(patient.seizures.map(markFor), { shade: false });
    const parts = [
      "Largest Lyapunov exponent λ",
      `red underlines the segments that the rule calls epileptiform: ${flaggedShare(patient)} of the judged time`,
      "grey underlines what was not judged",
      shadeUnwatched(plot, patient),
    ];
    return patient.named(parts.filter(Boolean).join(" · "));
  };
  return (
    rows.length > 0 && [
      lazyFigure(patient, 48 + Math.min(900, Math.max(60, 28 * rows.length)), draw),
      h(
        "p.guide",
        `Each row is a channel or a component. A brighter colour is a larger λ: nearby states of the signal part faster. ${rule(rows)}`,
      ),
    ]
  );
}
