// Figures are drawn only while they are near the screen, so that hundreds open at once.

import { h } from "../shared/dom.js";
import { drawHeat, heatRange, heightOn } from "../shared/heat.js";
import { INK, Plot, TONES } from "../shared/plot.js";
import { unitName } from "../shared/words.js";
import { clock, eventsOf, markFor, overviews, run, seizures, unpack } from "./data.js";

/** With more figures than this, they are printed at the screen's resolution to spare memory. */
const MOST_FINE_FIGURES = 80;
/** As in page.css. It keeps µV/mm true on paper. */
const PRINT_ZOOM = 0.73;

const figures = new Map();
const nearFigures = new Set();
let isPrinting = false;

function paint(canvas, scale) {
  const { draw, caption } = figures.get(canvas);
  const zoom = isPrinting ? PRINT_ZOOM : 1;
  const plotOf = (options) => new Plot(canvas, { clock, scale, zoom, ...options });
  caption.textContent = canvas.ariaLabel = draw(plotOf);
}

const figureWatcher = new IntersectionObserver(
  (entries) => {
    for (const { target, isIntersecting } of entries) {
      if (isIntersecting) nearFigures.add(target);
      else nearFigures.delete(target);
      if (isPrinting) continue;
      if (isIntersecting) paint(target);
      else target.width = 0;
    }
  },
  { rootMargin: "1200px" },
);

/** `draw` is given a function that makes its `Plot`, and returns the caption. */
export function lazyFigure(height, draw) {
  const [canvas, caption] = [h("canvas", { role: "img", width: 0 }), h("figcaption")];
  canvas.style.height = `${height}px`;
  figures.set(canvas, { draw, caption });
  figureWatcher.observe(canvas);
  return h("figure", canvas, caption);
}

export function repaint() {
  if (!isPrinting) nearFigures.forEach((canvas) => paint(canvas));
}

window.onresize = repaint;
window.onbeforeprint = () => {
  isPrinting = true;
  document.body.classList.add("for-print");
  for (const canvas of figures.keys()) paint(canvas, figures.size > MOST_FINE_FIGURES ? 1 : 2);
};
window.onafterprint = () => {
  isPrinting = false;
  document.body.classList.remove("for-print");
  for (const canvas of figures.keys()) canvas.width = 0;
  repaint();
};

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

function drawRestarts(plot) {
  plot.clipped((pen) => {
    Object.assign(pen, { fillStyle: "#fff", strokeStyle: INK.text, lineWidth: 1 });
    for (const { onset } of eventsOf("restart")) {
      const arrowhead = new Path2D(`M${plot.x(onset)} ${plot.top + 12} l-6 -11 h12 z`);
      pen.fill(arrowhead);
      pen.stroke(arrowhead);
    }
  });
}

/**
 * A figure for each of the run's pictures, with the skeleton laid over the spectrogram.
 * `seriesOf(number)` gives a picture's values from `from_s` to `to_s`.
 */
export function pictureFigures(from_s, to_s, seriesOf) {
  const numbersOf = (role) =>
    overviews.flatMap(({ layout }, at) => (layout.role === role && !layout.mixed ? [at] : []));
  const skeletons = numbersOf("spectrogram").length ? numbersOf("skeleton") : [];
  const draw = (number) => (plotOf) => {
    const { layout, series: whole } = overviews[number];
    const [plot, series] = [plotOf({ from_s, to_s }), seriesOf(number)];
    plot.grid();
    // One scale for the whole run lets episodes be compared.
    drawHeat(plot, series, layout, heatRange(whole.values, layout));
    const overlaid = layout.role === "spectrogram" && layout.axis ? skeletons : [];
    overlaid.forEach((skeleton) => drawSkeleton(plot, layout.axis, seriesOf(skeleton)));
    const spans = eventsOf(...run.seizure_kinds, "discharge", "epileptiform", "chewing");
    plot.marks(spans.map(markFor), { shade: false });
    drawRestarts(plot);
    const unit = layout.decibels && `dB${layout.unit ? ` re 1 ${unitName(layout.unit)}` : ""}`;
    const legend = overlaid.length && "the red line is the skeleton, and arrowheads mark restarts";
    return [layout.title || layout.role, unit, legend].filter(Boolean).join(" · ");
  };
  return overviews.map((_, number) => !skeletons.includes(number) && lazyFigure(260, draw(number)));
}

export function lyapunovFigure({ labels, lambda, flags, flagged_share }) {
  return lazyFigure(48 + Math.min(900, Math.max(60, 28 * labels.length)), (plotOf) => {
    const plot = plotOf({ from_s: 0, to_s: run.length_s });
    plot.grid();
    drawHeat(plot, unpack(lambda), { labels, unit: "λ" });
    const [flagged, pitch] = [unpack(flags), plot.height / labels.length];
    labels.forEach((_, row) => {
      const y = plot.top + (row + 1) * pitch;
      plot.box(plot.left, y - 0.3 * pitch, plot.width, 0.3 * pitch, "#fff");
      for (let step = 0, first = 0; step < flagged.end; step++) {
        if (!flagged.at(step, row)) first = step + 1;
        else if (!flagged.at(step + 1, row)) {
          const [left, right] = plot.edges(flagged.timeOf(first), flagged.timeOf(step + 1));
          plot.box(left, y - 0.27 * pitch, right - left, 0.16 * pitch, TONES.seizure);
        }
      }
    });
    plot.marks(seizures.map(markFor), { shade: false });
    const share = `${(100 * flagged_share).toFixed(1)}% of the channels' time`;
    return `Largest Lyapunov exponent λ · red underlines the segments that the rule calls epileptiform: ${share}`;
  });
}
