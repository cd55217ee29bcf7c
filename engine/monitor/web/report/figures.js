// Figures are drawn only while they are near the screen, so that hundreds open at once.

import { h } from "../shared/dom.js";
import { Plot } from "../shared/plot.js";

/** With more figures than this, they are printed at the screen's resolution to spare memory. */
const MOST_FINE_FIGURES = 80;
/** As in page.css. It keeps µV/mm true on paper. */
const PRINT_ZOOM = 0.73;

const figures = new Map();
const nearFigures = new Set();
let isPrinting = false;

function paint(canvas, scale) {
  const { clock, draw, caption } = figures.get(canvas);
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

/** A figure of a patient. `draw` is given a function that makes its `Plot`, and returns the caption. */
export function lazyFigure({ clock }, height, draw) {
  const [canvas, caption] = [h("canvas", { role: "img", width: 0 }), h("figcaption")];
  canvas.style.height = `${height}px`;
  figures.set(canvas, { clock, draw, caption });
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
