// A canvas with a time axis: its grid, its row labels, and the marks for events and gaps.

const FONT = '-apple-system, "Segoe UI", Roboto, "Liberation Sans", sans-serif';
export const INK = {
  text: "#17212b",
  quiet: "#5b6875",
  grid: "#d5dbe1",
  fine: "#eef1f4",
  void: "#f1f3f5",
};
export const TONES = {
  seizure: "#c81e2b",
  finding: "#a1359c",
  artifact: "#0b7f87",
  prompt: "#1d5fd1",
  good: "#187a41",
  fault: "#a85f00",
  gap: "#5b6875",
  note: "#5b6875",
};
const TICKS_S = [
  1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200,
];

export class Plot {
  /**
   * Clears `canvas` and lays out the time from `from_s` to `to_s`. `scale` is its dots to a pixel,
   * and `zoom` is the size at which it will be printed.
   */
  constructor(
    canvas,
    { from_s, to_s, clock, left = 84, right = 66, top = 24, bottom = 24, scale, zoom = 1 },
  ) {
    const [width, height] = [canvas.clientWidth, canvas.clientHeight];
    scale ??= devicePixelRatio;
    const size = [Math.round(width * scale), Math.round(height * scale)];
    if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
    Object.assign(this, { from_s, to_s, clock, left, top, scale, zoom });
    this.right = Math.max(left + 1, width - right);
    this.bottom = Math.max(top + 1, height - bottom);
    [this.width, this.height] = [this.right - left, this.bottom - top];
    this.pen = canvas.getContext("2d");
    this.pen.setTransform(scale, 0, 0, scale, 0, 0);
    this.box(0, 0, width, height, "#fff");
  }

  x(time_s) {
    return this.left + ((time_s - this.from_s) / (this.to_s - this.from_s)) * this.width;
  }

  /** The left and right edge of the visible part of a stretch. */
  edges(from_s, to_s) {
    return [from_s, to_s].map((time_s) =>
      Math.min(this.right, Math.max(this.left, this.x(time_s))),
    );
  }

  box(x, y, width, height, colour) {
    this.pen.fillStyle = colour;
    this.pen.fillRect(x, y, width, height);
  }

  text(text, x, y, { colour = INK.quiet, align = "left", size = 11, bold = false, room } = {}) {
    const { pen } = this;
    pen.font = `${bold ? 600 : 400} ${size}px ${FONT}`;
    Object.assign(pen, { fillStyle: colour, textAlign: align, textBaseline: "middle" });
    let shown = String(text).slice(0, 120);
    while (shown.length > 1 && pen.measureText(shown).width > room)
      shown = `${shown.slice(0, -2)}…`;
    pen.fillText(shown, x, y);
    return pen.measureText(shown).width;
  }

  clipped(draw) {
    this.pen.save();
    this.pen.beginPath();
    this.pen.rect(this.left, this.top, this.width, this.height);
    this.pen.clip();
    draw(this.pen);
    this.pen.restore();
  }

  /** Calls `draw(x, time_s)` at each round multiple of `tick_s` on the clock. */
  eachTick(tick_s, draw) {
    const shift_s = (this.clock.startMs / 1000) % 86400;
    for (let tick = Math.ceil((this.from_s + shift_s) / tick_s); ; tick++) {
      const time_s = tick * tick_s - shift_s;
      if (!(time_s <= this.to_s)) return;
      if (time_s >= 0) draw(this.x(time_s), time_s);
    }
  }

  /** Draws the time axis, and lines like those of EEG paper: at each second and each fifth. */
  grid() {
    const perSecond = this.width / (this.to_s - this.from_s);
    const tickFor = (px) =>
      TICKS_S.find((tick_s) => tick_s * perSecond >= px) ??
      86400 * Math.ceil(px / perSecond / 86400);
    const line = (colour) => (x) => this.box(x - 0.5, this.top, 1, this.height, colour);
    if (perSecond >= 60) this.eachTick(0.2, line(INK.fine));
    this.eachTick(tickFor(perSecond > 12 ? 12 : 72), line(INK.grid));
    this.eachTick(tickFor(72), (x, time_s) => {
      this.box(x - 0.5, this.bottom, 1, 4, INK.quiet);
      if (x < this.right - 16)
        this.text(this.clock.time(time_s), x, this.bottom + 13, { align: "center" });
    });
    this.box(this.left, this.bottom, this.width, 1, INK.grid);
  }

  /** Labels rows of equal height between `spare` empty ones, or every few if they are narrow. */
  rowLabels(labels, colours = [], spare = 0) {
    const pitch = this.height / (labels.length + 2 * spare);
    const size = pitch < 14 ? 10 : 12;
    for (let row = 0; row < labels.length; row += Math.ceil(9.5 / pitch)) {
      const style = {
        align: "right",
        colour: colours[row] ?? INK.text,
        size,
        room: this.left - 12,
      };
      this.text(labels[row], this.left - 8, this.top + (spare + row + 0.5) * pitch, style);
    }
  }

  /** Hatches a stretch without data, so that it cannot be taken for a flat signal. */
  gap({ from_s, to_s, cause }) {
    if (to_s <= this.from_s || from_s >= this.to_s) return;
    const [left, right] = this.edges(from_s, to_s);
    this.box(
      left,
      this.top,
      Math.max(1.5, right - left),
      this.height,
      right - left < 4 ? "#98a3ae" : INK.void,
    );
    const { pen } = this;
    pen.save();
    pen.beginPath();
    pen.rect(left, this.top, right - left, this.height);
    pen.clip();
    pen.beginPath();
    for (let x = left - this.height - ((left - this.x(from_s)) % 10); x < right; x += 10) {
      pen.moveTo(x, this.bottom);
      pen.lineTo(x + this.height, this.top);
    }
    Object.assign(pen, { strokeStyle: "#cbd2d9", lineWidth: 1 });
    pen.stroke();
    if (right - left > 50) {
      const style = {
        align: "center",
        size: 12,
        bold: true,
        colour: INK.text,
        room: right - left - 6,
      };
      this.text(cause, (left + right) / 2, this.top + this.height / 2, style);
    }
    pen.restore();
  }

  /** Shades the stretches `[from_s, to_s]` that no detector saw, and gives the words for a caption. */
  unwatched(spans_s) {
    const shown = spans_s.filter(([from_s, to_s]) => from_s < this.to_s && to_s > this.from_s);
    for (const [from_s, to_s] of shown) {
      const [left, right] = this.edges(from_s, to_s);
      this.box(left, this.top, Math.max(1, right - left), this.height, "#e0a10033");
      this.box(left, this.bottom - 3, Math.max(1, right - left), 3, TONES.fault);
    }
    return shown.length ? "amber time was not watched" : "";
  }

  /** Marks `{from_s, to_s, name, tone}`: a stretch is shaded, and an instant gets a line. */
  marks(marks, { shade = true } = {}) {
    const isMinor = ({ tone }) => ["note", "gap", "fault"].includes(tone);
    // An instant's name has the least room to move, so it is placed first.
    const rank = (mark) => 2 * isMinor(mark) + (mark.to_s > mark.from_s);
    const shown = marks.filter((mark) => mark.to_s >= this.from_s && mark.from_s <= this.to_s);
    const taken = [];
    for (const mark of shown.sort((a, b) => rank(a) - rank(b))) {
      const [colour, [left, right]] = [TONES[mark.tone], this.edges(mark.from_s, mark.to_s)];
      const [width, { top, height }] = [Math.max(1, right - left), this];
      if (mark.to_s <= mark.from_s) {
        this.box(
          left - 0.75,
          top - 6,
          1.5,
          shade ? height + 6 : 16,
          colour + (isMinor(mark) ? "66" : ""),
        );
      } else if (isMinor(mark)) {
        this.box(left, top - 1, width, 2, colour);
      } else {
        this.box(left, top - 4, width, 3, colour);
        if (shade) this.box(left, top, width, height, `${colour}14`);
      }
      if (mark.name) this.nameMark(mark.name, colour, [left, right], taken);
    }
  }

  /** A name moves aside for those in `taken`, but stays by its mark or is left out. */
  nameMark(name, colour, [left, right], taken) {
    this.pen.font = `600 11px ${FONT}`;
    const width = Math.min(this.pen.measureText(name).width + 1, 220);
    const fits = (x) =>
      x >= 0 &&
      x + width <= this.right + 60 &&
      x + width >= left - 4 &&
      x <= Math.max(left, right - width / 2) &&
      taken.every(([from, to]) => x > to + 6 || x + width < from - 6);
    const x = [left, left - width - 2, ...taken.map(([, to]) => to + 10)].find(fits);
    if (x === undefined) return;
    this.text(name, x, this.top - 13, { colour, bold: true, room: width });
    taken.push([x, x + width]);
  }
}
