// The page's own sound, and the button that allows and silences it.

import { setText } from "../shared/dom.js";
import { pageTime } from "./run.js";

const SILENCE_S = 120;
const RATE_HZ = 22050;
const BEEP_S = 0.16;
/** The pitch of each beep, and how often they repeat. The most urgent comes first. */
const TUNES = new Map([
  ["alarm", { pitches_hz: [880, 880, 1175], every_s: 2 }],
  ["trouble", { pitches_hz: [523, 392], every_s: 5 }],
]);

function synthesise({ pitches_hz, every_s }) {
  const buffer = new AudioBuffer({ length: every_s * RATE_HZ, sampleRate: RATE_HZ });
  const samples = buffer.getChannelData(0);
  const length = Math.floor(BEEP_S * RATE_HZ);
  pitches_hz.forEach((hz, beep) => {
    const first = Math.floor(1.4 * beep * length);
    for (let at = 0; at < length; at++) {
      const envelope = Math.min(1, (10 * Math.min(at, length - at)) / length);
      samples[first + at] = 0.5 * envelope * Math.sin((2 * Math.PI * hz * at) / RATE_HZ);
    }
  });
  return buffer;
}

export class Sound {
  constructor(button) {
    this.button = button;
    this.context = new AudioContext();
    /** The tune that is playing, and its source. */
    this.playing = null;
    this.causes = [];
    /** Until when each cause is silenced, by its key. */
    this.silenced = new Map();
    // A browser allows sound only once the page has been touched.
    for (const type of ["click", "keydown"]) {
      document.addEventListener(type, () => this.context.resume());
    }
    button.onclick = () => this.toggleSilence();
  }

  /** Silences what sounds now, and nothing that begins later. If nothing does, ends the silence. */
  toggleSilence() {
    if (this.playing && this.context.state === "running") {
      this.causes.forEach(({ key }) => this.silenced.set(key, pageTime() + SILENCE_S));
    } else {
      this.silenced.clear();
    }
    this.follow(this.causes);
  }

  /** A tune loops by itself, because a hidden tab's timers may run only once a minute. */
  play(tune) {
    if (this.playing?.tune === tune) return;
    this.playing?.source.stop();
    this.playing = null;
    if (!tune) return;
    const buffer = synthesise(TUNES.get(tune));
    const source = new AudioBufferSourceNode(this.context, { buffer, loop: true });
    source.connect(this.context.destination);
    source.start();
    this.playing = { tune, source };
  }

  /** Sounds for the most urgent of `causes`, each `{key, tune}`, that is not silenced. */
  follow(causes) {
    this.causes = causes;
    for (const [key, until] of this.silenced) if (until <= pageTime()) this.silenced.delete(key);
    const audible = causes.filter(({ key }) => !this.silenced.has(key));
    this.play([...TUNES.keys()].find((tune) => audible.some((cause) => cause.tune === tune)));
    const [state, text] = this.describe();
    this.button.className = state;
    setText(this.button, text);
  }

  describe() {
    if (this.context.state !== "running") return ["blocked", "Sound blocked: allow"];
    if (this.playing) return ["sounding", `Silence ${SILENCE_S / 60} min`];
    if (!this.silenced.size) return ["ready", "Sound on"];
    const left_s = Math.max(...this.silenced.values()) - pageTime();
    return ["silenced", `Silenced ${Math.ceil(left_s)} s`];
  }
}
