// The view of one port: traces for a signal, a heat map for frames, lanes for events, or a trend.

import { h, offer, refill, setText } from "../shared/dom.js";
import { asMark, belongsOn, namePatients } from "../shared/events.js";
import { drawHeat } from "../shared/heat.js";
import { applyMontage } from "../shared/montage.js";
import { INK, Plot, TONES } from "../shared/plot.js";
import { Series } from "../shared/series.js";
import { drawTraces } from "../shared/traces.js";
import { duration, identity } from "../shared/words.js";
import { Background } from "./background.js";
import { allPorts, currentAlarms, notableEvents, pageTime, position, run } from "./run.js";
import { EEG_PAGE, Trend } from "./trend.js";

/** How far one can page back, unless that takes more than so many values. */
const HISTORY_S = 300;
const HISTORY_VALUES = 8e6;
const TRACES_A_PAGE = 32;
export const POWER_ROLES = ["spectrogram", "spectra", "wavelet"];
/** A stream that has sent nothing for this long is stamped. */
const STALE_S = 3;
/** A narrower pane has narrower margins. */
const NARROW_PX = 480;

let viewCount = 0;

export class Pane {
  /** `viewer` is told when the port changes, and adds and closes panes. */
  constructor(port, viewer, span = EEG_PAGE) {
    this.viewer = viewer;
    const switched = () => {
      this.show(this.port);
      viewer.changed();
    };
    this.trend = new Trend(switched, () => viewer.draw());
    this.parts = {
      patient: h("b.patient"),
      ports: h("select", {
        ariaLabel: "Port",
        onchange: ({ target }) => viewer.retarget(this, target.value),
      }),
      spans: this.trend.spans,
      channels: this.trend.channels,
      pages: h("select", { ariaLabel: "Channels", hidden: true, onchange: () => viewer.draw() }),
      caption: h("span.caption"),
      add: h(
        "button",
        { title: "Add a view", ariaLabel: "Add a view", onclick: () => viewer.add() },
        "+",
      ),
      close: h(
        "button",
        { title: "Close", ariaLabel: "Close", onclick: () => viewer.close(this) },
        "×",
      ),
    };
    [this.canvas, this.stamp] = [h("canvas", { role: "img" }), h(".stamp")];
    const head = h(".head", Object.values(this.parts));
    this.element = h(".pane", head, this.trend.legend, this.canvas, this.stamp);
    this.show(port, span);
  }

  show(port, span = this.trend.span) {
    this.trend.begin(port, span);
    Object.assign(this, {
      port,
      id: ++viewCount,
      layout: null,
      series: null,
      held: null,
      background: new Background(),
      fed: pageTime(),
    });
    this.parts.pages.hidden = true;
    this.offerPorts();
  }

  /** What it holds is dropped if a reload has made its port another stream, or another patient's. */
  planChanged() {
    const port = allPorts().find(({ name }) => name === this.port.name) ?? this.port;
    const stream = (p) => JSON.stringify([p.port, p.kind, p.role, p.patients, p.identity]);
    if (stream(port) !== stream(this.port)) return this.show(port);
    this.port = port;
    return this.offerPorts();
  }

  offerPorts() {
    this.parts.patient.textContent =
      namePatients(this.port.patients) || identity(this.port.identity);
    this.parts.patient.title = identity(this.port.identity);
    const ports = allPorts();
    this.isGone = !ports.some((port) => port.name === this.port.name);
    const options = [...ports, ...(this.isGone ? [this.port] : [])];
    const option = ({ name, role, kind }) => [
      name,
      name.endsWith(role || kind) ? name : `${name} (${role || kind})`,
    ];
    offer(this.parts.ports, options.map(option), this.port.name);
    this.parts.ports.title = this.canvas.ariaLabel = `${this.port.name}: ${this.port.summary}`;
  }

  /** The history stays if a reload has left the stream as it was. */
  setLayout(layout) {
    layout.decibels = POWER_ROLES.includes(layout.role);
    if (JSON.stringify(layout) === JSON.stringify(this.layout)) return;
    const steps =
      layout.columns ?? Math.min(HISTORY_S * layout.rate_hz, HISTORY_VALUES / layout.width);
    this.series = new Series(layout.rate_hz, layout.width, Math.ceil(steps), -(layout.age_s ?? 0));
    Object.assign(this, { layout, held: null, background: new Background() });
    this.trend.setLayout(layout);
    if (layout.measures) this.viewer.arrange();
  }

  append(index, steps, values, cause) {
    if (values && this.layout.decibels) values = values.map((power) => 10 * Math.log10(power));
    this.series.append(index, steps, values, cause);
    this.fed = pageTime();
  }

  /** How far its stream has got on the EEG's page. */
  get head_s() {
    if (this.trend.isShown) return null;
    return this.series?.end ? this.series.timeOf(this.series.end) : null;
  }

  drawSignal(plot, series, settings, moment) {
    const { name, traces } = applyMontage(this.layout, settings.montage);
    const { pages } = this.parts;
    refill(pages, traces.length, (count) =>
      Array.from({ length: Math.ceil(count / TRACES_A_PAGE) }, (_, page) => {
        const first = page * TRACES_A_PAGE;
        return h(
          "option",
          { value: first },
          `${first + 1}–${Math.min(count, first + TRACES_A_PAGE)} of ${count}`,
        );
      }),
    );
    pages.hidden = traces.length <= TRACES_A_PAGE;
    const shown = traces.slice(Number(pages.value)).slice(0, TRACES_A_PAGE);
    const page = { rate_hz: series.rate_hz, to_s: Math.min(plot.to_s, this.head_s), ...moment };
    const sizeOf = (samples, key) => this.background.swing(key, samples, page);
    const drawn = drawTraces(plot, series, this.layout, shown, settings, sizeOf);
    this.sensitivity = drawn.sensitivity;
    return `${drawn.caption} · ${name}`;
  }

  /** A lane for each kind of event, or for each channel if events are about one channel. */
  drawLanes(plot) {
    const events = [...run.events.values()].filter((event) => event.node === this.port.node);
    const laneOf = (event) => (event.channels.length === 1 ? event.channels[0] : event.kind);
    const lanes = [...new Set(events.map(laneOf))].sort();
    const pitch = plot.height / lanes.length;
    for (const event of events) {
      const { from_s, to_s, tone } = asMark(event, plot.to_s);
      if (to_s < plot.from_s || from_s > plot.to_s) continue;
      const [left, right] = plot.edges(from_s, to_s);
      const plain = event.epileptiform === false ? INK.grid : TONES[tone];
      const y = plot.top + (lanes.indexOf(laneOf(event)) + 0.15) * pitch;
      plot.box(
        left,
        y,
        Math.max(2, right - left - 1),
        0.7 * pitch,
        event.epileptiform ? TONES.finding : plain,
      );
    }
    plot.rowLabels(lanes);
    if (events.some((event) => "epileptiform" in event)) return "Purple segments are epileptiform";
    return lanes.length ? "" : "No event so far";
  }

  /** Draws the page that ends at `to_s`, and gives its caption. */
  drawPage(to_s, settings, margins, moment) {
    const { isPaused } = moment;
    // The layout of a changed stream can come before the plan that tells of the change.
    const dense = (this.layout ? this.layout.channels : this.port.kind === "signal") && "signal";
    const kind = this.port.kind === "events" ? "events" : dense || "frames";
    const series = (isPaused && this.held) || this.series;
    const from_s = to_s - settings.page_s;
    const plot = new Plot(this.canvas, { from_s, to_s, clock: run.clock, ...margins });
    const start_s = series?.end ? series.timeOf(series.first) : to_s;
    const [, blank] = plot.edges(from_s, kind === "events" ? 0 : start_s);
    plot.box(plot.left, plot.top, blank - plot.left, plot.height, INK.void);
    plot.grid();
    const events = notableEvents().filter((event) => belongsOn(event, this.port.patients));
    const isNear = (event) => event.ongoing || event.onset + event.duration >= from_s;
    const marks = events.filter(isNear).map((event) => asMark(event, to_s));
    if (kind === "signal") plot.marks(marks);
    let caption = "";
    if (kind === "events") caption = this.drawLanes(plot);
    else if (series?.width && kind === "signal")
      caption = this.drawSignal(plot, series, settings, moment);
    else if (series?.width) {
      drawHeat(plot, series, this.layout);
      const spectral = this.layout.mixed
        ? "Mean of the channels · each row on its own scale"
        : "Mean of the channels";
      caption = { scores: "Score of each channel", windows: "Swing of each window" }[
        this.layout.role
      ];
      caption ??= this.layout.axis || this.layout.mixed ? spectral : "";
    }
    series?.gaps.forEach((gap) => plot.gap(gap));
    if (kind !== "signal") plot.marks(marks, { shade: false });
    if (blank - plot.left > 200 && kind !== "events") {
      const text = start_s > 0.5 ? "Not held by this page" : "Before the start";
      plot.text(text, (plot.left + blank) / 2, plot.top + plot.height / 2, {
        align: "center",
        size: 12,
      });
    }
    const behind_s = position() - (this.head_s ?? Infinity);
    if (behind_s > 2 && !isPaused)
      caption = `${duration(behind_s)} behind the amplifier · ${caption}`;
    return caption;
  }

  draw(to_s, settings, isPaused) {
    const margins = this.canvas.clientWidth < NARROW_PX ? { left: 62, right: 46 } : {};
    const alarms = currentAlarms().filter((event) => belongsOn(event, this.port.patients));
    const caption = this.trend.isShown
      ? this.trend.draw(this, margins)
      : this.drawPage(to_s, settings, margins, { isPaused, hasAlarm: alarms.length > 0 });
    setText(this.parts.caption, caption);
    this.parts.caption.title = caption;
    const tone = alarms.some((event) => event.seizure) ? "seizure" : alarms.length && "finding";
    for (const style of ["seizure", "finding"])
      this.element.classList.toggle(style, run.link === "open" && tone === style);
    this.showStamp();
  }

  /** Traces that stand still must not pass for live ones. */
  showStamp() {
    const quiet_s = pageTime() - this.fed;
    const signal_s = this.layout?.step_s ?? 1 / (this.layout?.rate_hz ?? 1);
    const step_s = signal_s / (run.status?.stats.speed ?? 1);
    let text = "";
    if (run.link === "lost") text = "NOT LIVE";
    else if (this.isGone) text = "Removed by a reload";
    else if (run.link === "open" && this.port.kind !== "events" && quiet_s > STALE_S + step_s) {
      text = `No data for ${duration(quiet_s)}`;
    }
    setText(this.stamp, text);
    this.stamp.hidden = !text;
    this.element.classList.toggle("stale", Boolean(text));
  }
}
