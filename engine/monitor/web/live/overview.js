// A tile for every patient of a ward, so that all of them are on the screen at once.

import { h, setText } from "../shared/dom.js";
import { namePatients, titleOf } from "../shared/events.js";
import { KeyedList } from "./list.js";
import { allPatients, currentAlarms, run } from "./run.js";

const STATES = {
  watched: ["calm", "Watched"],
  starting: ["plain", "Starting"],
  no_detector: ["plain", "No detector"],
};

/** A tile's style and text. An alarm does not hide a trouble. */
function stateOf(patient) {
  if (run.link === "ended") return ["ended", "Run ended"];
  if (run.link !== "open") return ["dead", "Unknown"];
  const isOwn = ({ patients }) => !patients.length || patients.includes(patient);
  const alarms = currentAlarms().filter(isOwn);
  const trouble = run.status.troubles.find(isOwn)?.title;
  const withTrouble = (text) => [text, trouble].filter(Boolean).join(" · ");
  if (alarms.some((event) => event.seizure)) return ["seizure", withTrouble("SEIZURE")];
  if (alarms.length) return ["finding", withTrouble(titleOf(alarms[0]))];
  if (trouble) return ["fault", trouble];
  return STATES[run.status.watch.find(isOwn)?.state] ?? ["fault", "NOT MONITORING"];
}

class Tile {
  constructor(patient, open) {
    this.patient = patient;
    this.state = h("span");
    this.element = h("button", { onclick: () => open(patient) }, h("b", patient), this.state);
  }

  show() {
    const [style, text] = stateOf(this.patient);
    this.element.className = `tile ${style}`;
    this.element.title = this.element.ariaLabel = `${namePatients([this.patient])}: ${text}`;
    setText(this.state, text);
  }
}

export class Overview {
  /** `open` is given the patient of a tile that is pressed. */
  constructor(element, open) {
    this.element = element;
    this.tiles = new KeyedList(element, (patient) => new Tile(patient, open));
  }

  show() {
    const patients = allPatients();
    this.element.hidden = patients.length < 2;
    this.tiles.show(patients).forEach((tile) => tile.show());
  }
}
