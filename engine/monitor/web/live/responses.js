// The test of consciousness: after a prompt, records whether the patient responded.

import { byId, h, refill, setText } from "../shared/dom.js";
import { concerns, detailEvent, nameEvent } from "../shared/words.js";
import { allPatients, eventsOf, pageTime, patientName, run } from "./run.js";

/** One patient's question and buttons. They stay in place, whatever happens at other beds. */
class Bed {
  constructor(patient, respond) {
    Object.assign(this, { patient, respond, line: h("p") });
    const button = (style, text, key, responded) =>
      h(
        `button.${style}`,
        { onclick: () => this.answer(responded) },
        text,
        patient == null && h("kbd", key),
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
    prompt.isSent = true;
    this.show();
    try {
      await this.respond(prompt.id, responded);
    } catch (error) {
      Object.assign(prompt, { isSent: false, failure: error.message });
    }
  }

  show() {
    const own = (kind) => eventsOf(kind).filter((event) => concerns(event, this.patient));
    const prompt = own("prompt").at(-1);
    const response = own("response").find((event) => event.prompt_onset === prompt?.onset);
    const age_s = pageTime() - prompt?.heard;
    const isOpen = prompt && !response && age_s < run.plan.response_window_s && run.link === "open";
    this.awaited = isOpen && !prompt.isSent ? prompt : null;

    const asked = prompt && `Prompt at ${run.clock.time(prompt.onset)}`;
    const hasFailed = Boolean(!response && prompt?.failure);
    let text = "No prompt yet";
    if (response)
      text = `${asked}: ${nameEvent(response, [])[0].toLowerCase()} ${detailEvent(response)}`;
    else if (hasFailed) text = `NOT RECORDED: ${prompt.failure}`;
    else if (isOpen && prompt.isSent) text = "Recording the response…";
    else if (isOpen && !prompt.played)
      text = `Prompt NOT spoken, ${age_s.toFixed(0)} s ago. Give the command yourself.`;
    else if (isOpen) text = `Prompt spoken ${age_s.toFixed(0)} s ago. Does the patient respond?`;
    else if (prompt) text = `${asked}: nothing was entered`;
    setText(this.line, this.patient == null ? text : `${patientName(this.patient)} · ${text}`);
    this.element.classList.toggle("asking", Boolean(this.awaited));
    this.element.classList.toggle("failed", hasFailed);
    this.buttons.forEach((button) => (button.disabled = !this.awaited));
  }
}

export class Responses {
  constructor(respond) {
    Object.assign(this, { respond, beds: [] });
  }

  show() {
    const patients = allPatients();
    refill(byId("responses"), patients, () => {
      this.beds = (patients.length ? patients : [null]).map(
        (patient) => new Bed(patient, this.respond),
      );
      return this.beds.map((bed) => bed.element);
    });
    const prompts = run.plan.nodes.some((node) => node.type === "audio_trigger");
    byId("test").hidden = !prompts && !eventsOf("prompt").length;
    this.beds.forEach((bed) => bed.show());
  }

  /** A key does not say which patient it means, so it counts only if one is awaited. */
  answerByKey(responded) {
    const asking = this.beds.filter((bed) => bed.awaited);
    if (asking.length === 1) asking[0].answer(responded);
  }
}
