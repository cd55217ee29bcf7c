// The list of events, newest first, each with its time on the clock.

import { byId, h, refill, setText } from "../shared/dom.js";
import { detailEvent, duration, nameEvent, plural } from "../shared/words.js";
import { DENSE_KINDS, patientName, run } from "./run.js";

const LISTED_EVENTS = 200;

export function showEvents(goTo) {
  const events = [...run.events.values()].filter((event) => !DENSE_KINDS.includes(event.kind));
  const listed = events.sort((a, b) => b.onset - a.onset || b.id - a.id).slice(0, LISTED_EVENTS);
  const rows = listed.map((event) => {
    const length = event.duration > 0 ? duration(event.duration) : "";
    return [
      event.onset,
      run.clock.time(event.onset, 1),
      ...nameEvent(event, run.plan.seizure_kinds),
      event.ongoing ? "ongoing" : length,
      [patientName(event.patient), detailEvent(event)].filter(Boolean).join(" · "),
    ];
  });
  const item = ([onset_s, time, name, tone, length, detail]) =>
    h(
      `li.${tone}`,
      { onclick: () => goTo(onset_s), title: "Show on the traces" },
      h("span.time", time),
      h("span.toned", name),
      h("span.time", length),
      h("span.detail", detail),
    );
  refill(byId("events"), rows, () => (rows.length ? rows.map(item) : h("li.quiet", "None so far")));
  const kinds = new Set(run.plan.seizure_kinds);
  const seizures = [...kinds].reduce((sum, kind) => sum + (run.status?.counts[kind] ?? 0), 0);
  setText(byId("tally"), seizures ? plural(seizures, "seizure") : "");
}
