// The size of each trace's background, which the automatic sensitivity is set from.

import { quantiles } from "../shared/series.js";
import { swingOf } from "../shared/traces.js";

const MEASURED_S = 2;
/** One measure a second is kept, for five minutes. */
const KEPT_MEASURES = 300;
/** The lower quartile, so that discharges and artifacts count only if they are most of the time. */
const BACKGROUND_SHARE = 0.25;
/** The size is held until the background is this many times larger or smaller. */
const TOLERANCE = 1.5;
/** A page that opens during an alarm takes the waves to be this many times the background. */
const ALARM_GAIN = 4;

export class Background {
  constructor() {
    this.traces = new Map();
  }

  /**
   * The usual swing of the trace `key`. Its `samples` on the page end at `to_s`, and are measured
   * only while the page is live and the patient has no alarm.
   */
  swing(key, samples, { rate_hz, to_s, isPaused, hasAlarm }) {
    if (!this.traces.has(key)) this.traces.set(key, { measures: [], at_s: -Infinity });
    const trace = this.traces.get(key);
    const steps = Math.floor(MEASURED_S * rate_hz);
    if (!isPaused && !hasAlarm && to_s >= trace.at_s + 1 && samples.length >= steps) {
      trace.at_s = to_s;
      const measure = swingOf(samples.slice(-steps));
      if (measure > 0) trace.measures = [...trace.measures, measure].slice(-KEPT_MEASURES);
      const [usual] = quantiles(Float32Array.from(trace.measures), [BACKGROUND_SHARE]);
      const isClose = usual < trace.held * TOLERANCE && usual > trace.held / TOLERANCE;
      if (!isClose) trace.held = usual;
    }
    return trace.held || swingOf(samples) / (hasAlarm ? ALARM_GAIN : 1);
  }
}
