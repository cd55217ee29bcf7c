// The test of consciousness: after a prompt, records whether the patient responded.

import { byId, h, setText } from "../shared/dom.js";
import { belongsOn, detailOf, namePatients, titleOf } from "../shared/events.js";
import { KeyedList } from "./list.js";
import { allPatients, eventsOf, pageTime, run } from "./run.js";

const SETTLE_MS = 800;

/** One patient's question and buttons. They stay in place, whatever happens at other beds. */
class Bed {
  constructor(patient, respond) {
    Object.assign(this, { patient, respond, line: h("p") });
    const button = (style, text, key, responded) =>
      h(
        `button.${style}`,
        { onclick: () => this.answer(responded) },
        patient != null && h("small", namePatients([patient])),
        text,
        h("kbd", key),
      );
    this.buttons = [
      button("good", "Responded", "R", true),
      button("finding", "No response", "N", false),
    ];
    this.element = h(".bed", this.line, h(".choices", this.buttons));
  }

  async answer(responded) {
    const prompt = this.awaited;
    if (!prompt) return;
    this.attempt = { prompt: prompt.id, failure: null };
    this.show();
    const { attempt } = this;
    try {
      await this.respond(prompt.id, responded);
    } catch (error) {
      attempt.failure = error.message;
    }
  }

  show() {
    const patients = this.patient == null ? [] : [this.patient];
    const own = (category) => eventsOf(category).filter((event) => belongsOn(event, patients));
    const prompt = own("prompt").at(-1);
    const response = own("response").find((event) => event.prompt_onset === prompt?.onset);
    const age_s = pageTime() - prompt?.heard;
    const isOpen = prompt && !response && age_s < run.plan.response_window_s && run.link === "open";
    const attempt = this.attempt?.prompt === prompt?.id ? this.attempt : null;
    const hasFailed = Boolean(attempt?.failure);
    const isSent = attempt && !hasFailed;
    this.awaited = isOpen && !isSent ? prompt : null;

    const asked = prompt && `Prompt at ${run.clock.time(prompt.onset)}`;
    const answer = response && `${titleOf(response).toLowerCase()} ${detailOf(response)}`;
    let text = "No prompt yet";
    if (hasFailed) text = `NOT RECORDED: ${attempt.failure}${answer ? ` (${answer.trim()})` : ""}`;
    else if (response) text = `${asked}: ${answer}`;
    else if (isOpen && isSent) text = "Recording the response…";
    else if (isOpen && prompt.played === false)
      text = `Prompt NOT spoken, ${age_s.toFixed(0)} s ago. Give the command yourself.`;
    else if (isOpen) text = `Prompt spoken ${age_s.toFixed(0)} s ago. Does the patient respond?`;
    else if (prompt) text = `${asked}: nothing was entered`;
    setText(this.line, this.patient == null ? text : `${namePatients(patients)} · ${text}`);
    this.element.classList.toggle("asking", Boolean(this.awaited));
    this.element.classList.toggle("failed", hasFailed);
    this.buttons.forEach((button) => (button.disabled = !this.awaited));
  }
}

export class Responses {
  constructor(respond) {
    this.beds = [];
    this.list = new KeyedList(byId("responses"), (patient) => new Bed(patient, respond));
  }

  show() {
    const patients = allPatients();
    this.beds = this.list.show(patients.length ? patients : [null]);
    const prompts = run.plan.nodes.some((node) => node.purpose === "prompt");
    byId("test").hidden = !prompts && !eventsOf("prompt").length;
    this.beds.forEach((bed) => bed.show());
  }

  /** A tap that was aimed at one patient's buttons must not land on those that scroll under it. */
  reveal(patient) {
    const card = byId("test");
    const before = card.scrollTop;
    this.list.rows.get(patient)?.element.scrollIntoView({ block: "nearest" });
    if (card.scrollTop === before) return;
    card.classList.add("moved");
    clearTimeout(this.settling);
    this.settling = setTimeout(() => card.classList.remove("moved"), SETTLE_MS);
  }

  /** A key does not say which patient it means, so it counts only if one is awaited. */
  answerByKey(responded) {
    const asking = this.beds.filter((bed) => bed.awaited);
    if (asking.length === 1) asking[0].answer(responded);
  }
}
