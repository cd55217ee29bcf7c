// A pane's view of values or a spectrogram over minutes to hours, on a time axis of its own.

import { h, offer, refill } from "../shared/dom.js";
import { asMark, belongsOn } from "../shared/events.js";
import { drawHeat } from "../shared/heat.js";
import { drawLines, lineLegend } from "../shared/lines.js";
import { Plot } from "../shared/plot.js";
import { duration } from "../shared/words.js";
import { notableEvents, pageTime, position, run } from "./run.js";

/** The choices of the menu that are no number of seconds. */
export const WHOLE_RUN = "run";
export const EEG_PAGE = "page";
const SPANS = [
  [WHOLE_RUN, "Whole run"],
  ...[2, 10, 30].map((minutes) => [60 * minutes, `${minutes} min`]),
  ...[1, 3, 6, 12, 24].map((hours) => [3600 * hours, `${hours} h`]),
];
const SHORTEST_S = 120;
/** The share of the page's time that drawing may take, so that it delays no banner. */
const MOST_TIME_SHARE = 0.1;
/** Lanes get lower, down to the least, until together they fit. */
const LANE_PX = 70;
const LEAST_LANE_PX = 38;
const ALL_LANES_PX = 350;
/** The pane's head, its legend and the plot's margins. */
const FRAME_PX = 106;

/** The stretches in which one of `patients` was not watched. */
function unwatchedOf(patients) {
  const isOwn = (own) => !patients.length || own.patients.some((name) => patients.includes(name));
  return (run.status?.unwatched ?? []).filter(isOwn).flatMap(({ spans_s }) => spans_s);
}

export class Trend {
  /** `switched` is called when it goes to or from the EEG's page, and `changed` for any other choice. */
  constructor(switched, changed) {
    const onchange = () => {
      const wasShown = this.isShown;
      this.span = this.spans.value;
      return this.isShown === wasShown ? changed() : switched();
    };
    this.spans = h("select.span", { ariaLabel: "Time span", onchange });
    this.channels = h("select.channel", { ariaLabel: "Channel", onchange: changed });
    this.legend = h(".legend");
  }

  /** Whether the pane shows a trend, and not the EEG's page. */
  get isShown() {
    return this.span !== EEG_PAGE;
  }

  /** Starts on `port`, with `span` if the port allows it. */
  begin(port, span) {
    const isValues = port.role === "values";
    this.span = port.trend ? span : EEG_PAGE;
    if (port.trend && isValues && !this.isShown) this.span = WHOLE_RUN;
    offer(this.spans, isValues ? SPANS : [[EEG_PAGE, "EEG page"], ...SPANS], this.span);
    this.spans.hidden = !port.trend;
    this.setLayout(null);
  }

  setLayout(layout) {
    const labels = layout?.measures ? layout.labels : [];
    refill(this.channels, labels, () => [
      h("option", { value: "" }, "Every channel"),
      labels.map((label, value) => h("option", { value }, label)),
    ]);
    this.channels.hidden = labels.length < 2;
    this.legend.hidden = !labels.length;
    const lanes = layout?.measures?.length ?? 0;
    const lanes_px = Math.max(LEAST_LANE_PX * lanes, Math.min(LANE_PX * lanes, ALL_LANES_PX));
    this.leastHeight_px = lanes && FRAME_PX + lanes_px;
    this.drawn = null;
  }

  /** Gives the caption. Hours of values are drawn at most once a second, and not at the traces' pace. */
  draw(pane, margins) {
    const { clientWidth, clientHeight } = pane.canvas;
    const choices = [this.span, this.channels.value, clientWidth, clientHeight];
    const state = String([...choices, pane.series?.end > 0, run.link]);
    const start_s = pageTime();
    if (state !== this.drawn || start_s >= this.due_s) {
      this.caption = this.paint(pane, margins);
      this.drawn = state;
      this.due_s = start_s + Math.max(1, (pageTime() - start_s) / MOST_TIME_SHARE);
    }
    return this.caption;
  }

  paint({ canvas, series, layout, port }, margins) {
    const span_s = this.span === WHOLE_RUN ? Math.max(SHORTEST_S, position()) : Number(this.span);
    const to_s = Math.max(span_s, position());
    const plot = new Plot(canvas, { from_s: to_s - span_s, to_s, clock: run.clock, ...margins });
    plot.grid();
    const events = notableEvents().filter((event) => belongsOn(event, port.patients));
    const marks = events.map((event) => asMark(event, position()));
    if (layout?.measures) {
      const channels = this.channels.value ? [Number(this.channels.value)] : undefined;
      refill(this.legend, [layout.labels, channels], () => lineLegend(layout, channels));
      plot.marks(marks);
      drawLines(plot, series, layout, { channels });
    } else if (layout) {
      drawHeat(plot, series, layout);
      plot.marks(marks, { shade: false });
    }
    const shaded = plot.unwatched(unwatchedOf(port.patients));
    const isThinned = layout && 1 / layout.rate_hz > 1.5 * layout.step_s;
    const parts = [
      layout && !layout.measures && "Mean of the channels",
      isThinned && `means of ${duration(1 / layout.rate_hz)}`,
      shaded,
    ];
    return parts.filter(Boolean).join(" · ");
  }
}
