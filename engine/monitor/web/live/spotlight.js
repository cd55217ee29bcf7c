// Brings what needs attention into view, one thing at a time.

import { pageTime } from "./run.js";

/** The time for a last look, or a last tap, before the next thing takes the screen. */
const PAUSE_S = 2;

export class Spotlight {
  /** `reveal` is given the thing to show. */
  constructor(reveal) {
    this.reveal = reveal;
    this.shown = new Set();
    this.current = undefined;
    this.neededAt = -Infinity;
    matchMedia("(orientation: portrait)").addEventListener("change", () => {
      this.shown.clear();
      this.neededAt = -Infinity;
    });
  }

  /** Reveals each of `urgent` once, but never while the one before it is still among them. */
  follow(urgent) {
    this.shown = new Set(urgent.filter((thing) => this.shown.has(thing)));
    if (this.shown.has(this.current)) this.neededAt = pageTime();
    const waiting = urgent.filter((thing) => !this.shown.has(thing));
    if (!waiting.length || pageTime() - this.neededAt < PAUSE_S) return;
    [this.current] = waiting;
    this.shown.add(this.current);
    this.neededAt = pageTime();
    this.reveal(this.current);
  }
}
