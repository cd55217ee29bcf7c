// The list of events, newest first, each with its time on the clock.

import { byId, h, setText } from "../shared/dom.js";
import { detailOf, namePatients, titleOf, toneOf } from "../shared/events.js";
import { duration, plural } from "../shared/words.js";
import { KeyedList } from "./list.js";
import { notableEvents, run } from "./run.js";

/** Seizures and other alarms are listed beyond this. */
const LISTED_EVENTS = 200;

class EventRow {
  constructor(id, goTo) {
    this.cells = [h("span.time"), h("span.toned"), h("span.time"), h("span.detail")];
    const open = { onclick: () => goTo(run.events.get(id)), title: "Show on the traces" };
    this.element = h("li", h("button", open, this.cells));
  }

  show(event) {
    // A notice replaces the event, so an unchanged one needs no work.
    if (event === this.event && run.clock.startMs === this.startMs) return;
    Object.assign(this, { event, startMs: run.clock.startMs });
    const length = event.duration > 0 ? duration(event.duration) : "";
    const texts = [
      run.clock.time(event.onset, 1),
      titleOf(event),
      event.ongoing ? "ongoing" : length,
      [namePatients(event.patients), detailOf(event)].filter(Boolean).join(" · "),
    ];
    texts.forEach((text, at) => setText(this.cells[at], text));
    this.element.className = toneOf(event);
  }
}

export class EventList {
  /** `goTo` is given the event of a row that is opened. */
  constructor(goTo) {
    this.list = new KeyedList(byId("events"), (id) => new EventRow(id, goTo));
  }

  show() {
    const events = notableEvents().sort((a, b) => b.onset - a.onset || b.id - a.id);
    let others = 0;
    const listed = events.filter((e) => e.seizure || e.alarm || others++ < LISTED_EVENTS);
    this.list.show(listed.map((event) => event.id)).forEach((row, at) => row.show(listed[at]));
    const seizures = run.status?.seizures ?? 0;
    setText(
      byId("tally"),
      seizures ? plural(seizures, "seizure") : listed.length ? "" : "none so far",
    );
  }
}
