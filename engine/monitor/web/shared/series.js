// The latest steps of a stream, a ring for each row. NaN stands for no value.

export class Series {
  constructor(rate_hz, width, capacity, origin_s = 0) {
    Object.assign(this, { rate_hz, width, capacity: Math.max(1, capacity), origin_s });
    this.values = new Float32Array(width * this.capacity);
    /** It holds the steps from `first` up to `end`. */
    this.first = this.end = 0;
    /** Stretches without values, as `{from_s, to_s, cause}`. */
    this.gaps = [];
  }

  timeOf(step) {
    return this.origin_s + step / this.rate_hz;
  }

  stepAt(time_s) {
    return Math.floor((time_s - this.origin_s) * this.rate_hz);
  }

  at(step, row) {
    if (step < this.first || step >= this.end) return NaN;
    return this.values[row * this.capacity + (step % this.capacity)];
  }

  /** A copy of one row's steps, from `from` up to `to`. */
  row(row, from, to) {
    const copy = new Float32Array(Math.max(0, to - from));
    for (let step = from; step < to; step++) copy[step - from] = this.at(step, row);
    return copy;
  }

  /** Adds steps at `index`: their `values`, step after step, or else a gap with a `cause`. */
  append(index, steps, values, cause) {
    if (this.first === this.end || index + steps < this.end) {
      this.first = this.end = index;
      this.gaps = [];
    }
    if (index > this.end)
      this.append(this.end, index - this.end, null, "Not received by this page");
    const { capacity, width } = this;
    for (let step = Math.max(0, steps - capacity); step < steps; step++) {
      const place = (index + step) % capacity;
      for (let row = 0; row < width; row++) {
        this.values[row * capacity + place] = values ? values[step * width + row] : NaN;
      }
    }
    this.end = index + steps;
    this.first = Math.max(this.first, this.end - capacity);
    if (!values) this.noteGap(index, this.end, cause);
  }

  noteGap(from, to, cause) {
    const [from_s, to_s, last] = [this.timeOf(from), this.timeOf(to), this.gaps.at(-1)];
    if (last?.cause === cause && last.to_s >= from_s) last.to_s = to_s;
    else this.gaps.push({ from_s, to_s, cause });
    while (this.gaps[0]?.to_s < this.timeOf(this.first)) this.gaps.shift();
  }

  copy() {
    const own = { values: this.values.slice(), gaps: structuredClone(this.gaps) };
    return Object.assign(Object.create(Series.prototype), this, own);
  }
}

/** The values that the given shares of the finite `values` lie below, from a sample of them. */
export function quantiles(values, shares) {
  const stride = Math.ceil(values.length / 5000) | 1;
  const sorted = values.filter((value, at) => at % stride === 0 && Number.isFinite(value)).sort();
  return shares.map((share) => sorted[Math.floor(share * (sorted.length - 1))] ?? NaN);
}
