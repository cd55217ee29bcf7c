// Derives and filters the traces that are shown. It changes nothing that is recorded or detected.

export const MICROVOLTS = new Map([
  ["nV", 1e-3],
  ["uV", 1],
  ["µV", 1],
  ["mV", 1e3],
  ["V", 1e6],
]);
export const SIDE_INKS = { left: "#1a4a94", right: "#8f2230", middle: "#17212b", other: "#187a41" };
/** The longitudinal bipolar montage, or double banana. */
const CHAINS = [
  "Fp1 F7 T7 P7 O1",
  "Fp2 F8 T8 P8 O2",
  "Fp1 F3 C3 P3 O1",
  "Fp2 F4 C4 P4 O2",
  "Fz Cz Pz",
];
export const MONTAGES = [
  ["recorded", "As recorded"],
  ["bipolar", "Longitudinal bipolar"],
  ["average", "Average reference"],
];

function sideOf({ eeg, electrode }) {
  if (!eeg) return "other";
  const digit = electrode?.match(/\d$/);
  return digit ? (digit[0] % 2 ? "left" : "right") : "middle";
}

/**
 * The montage's name and its traces, each a channel `plus` less the mean of the channels `minus`.
 * A montage that the channels do not allow gives way to the recorded one.
 */
export function applyMontage({ channels, thinned }, montage) {
  const recorded = channels.map((channel, plus) => ({
    ...channel,
    plus,
    minus: [],
    side: sideOf(channel),
  }));
  const unit = recorded.find((trace) => trace.eeg)?.unit;
  const scalp = recorded.filter((trace) => trace.eeg && !trace.bipolar && trace.unit === unit);
  const short = (trace) => trace.label.replace(/^EEG\s*/i, "").split("-")[0];
  let derived = [];
  if (montage === "average" && scalp.length > 2) {
    const minus = scalp.map((trace) => trace.plus);
    derived = scalp.map((trace) => ({ ...trace, minus, label: `${short(trace)}–avg` }));
  }
  for (const chain of montage === "bipolar" ? CHAINS : []) {
    const links = chain.split(" ").map((name) => scalp.find((trace) => trace.electrode === name));
    links.slice(1).forEach((second, at) => {
      const first = links[at];
      if (!first || !second) return;
      derived.push({ ...first, minus: [second.plus], label: `${short(first)}–${short(second)}` });
    });
  }
  // The extremes of two channels do not fall on the same sample.
  if (thinned || !derived.length) return { name: "As recorded", traces: recorded };
  const traces = [...derived, ...recorded.filter((trace) => !trace.eeg)];
  return { name: new Map(MONTAGES).get(montage), traces };
}

/** The filters that can be applied at a rate, as `[b0, b1, b2, a1, a2]`, and their description. */
export function designFilters({ low_hz, high_hz, notch_hz }, rate_hz, thinned) {
  const [sections, words] = [[], []];
  const warped = (hz) => Math.tan((Math.PI * hz) / rate_hz);
  const secondOrder = (hz, damping, numerator) => {
    const k = warped(hz);
    const terms = [...numerator(k * k), 2 * (k * k - 1), 1 - damping * k + k * k];
    sections.push(terms.map((term) => term / (1 + damping * k + k * k)));
  };
  const fits = (hz) => hz > 0 && hz < 0.45 * rate_hz;
  if (fits(low_hz)) {
    // One pole, like the time constant of a paper machine.
    const k = warped(low_hz);
    sections.push([1 / (1 + k), -1 / (1 + k), 0, (k - 1) / (k + 1), 0]);
    words.push(`high-pass ${low_hz} Hz`);
  }
  if (fits(high_hz) && !thinned) {
    secondOrder(high_hz, Math.SQRT2, (kk) => [kk, 2 * kk, kk]);
    words.push(`low-pass ${high_hz} Hz`);
  }
  if (fits(notch_hz) && !thinned) {
    secondOrder(notch_hz, 0.15, (kk) => [1 + kk, 2 * (kk - 1), 1 + kk]);
    words.push(`notch ${notch_hz} Hz`);
  }
  return { sections, words: words.join(", ") || "unfiltered" };
}

/** Filters in place. Each stretch of values starts at rest, so that an offset makes no step. */
export function applyFilters(samples, sections) {
  for (const [b0, b1, b2, a1, a2] of sections) {
    let [z1, z2] = [NaN, NaN];
    for (let at = 0; at < samples.length; at++) {
      const x = samples[at];
      if (!Number.isFinite(z1)) {
        const rest = (x * (b0 + b1 + b2)) / (1 + a1 + a2);
        z1 = rest - b0 * x;
        z2 = b2 * x - a2 * rest;
      }
      const y = b0 * x + z1;
      z1 = b1 * x - a1 * y + z2;
      z2 = b2 * x - a2 * y;
      samples[at] = y;
    }
  }
}

/** The samples of each trace from step `from` up to `to`, in µV if they are voltages. */
export function deriveTraces(series, traces, from, to, sections) {
  const references = new Map();
  for (const { minus } of traces) {
    if (references.has(minus)) continue;
    const mean = new Float32Array(to - from);
    for (const channel of minus) {
      const samples = series.row(channel, from, to);
      for (let at = 0; at < mean.length; at++) mean[at] += samples[at] / minus.length;
    }
    references.set(minus, mean);
  }
  return traces.map(({ plus, minus, unit }) => {
    const [samples, mean] = [series.row(plus, from, to), references.get(minus)];
    const factor = MICROVOLTS.get(unit) ?? 1;
    for (let at = 0; at < samples.length; at++) samples[at] = (samples[at] - mean[at]) * factor;
    applyFilters(samples, sections);
    return samples;
  });
}
