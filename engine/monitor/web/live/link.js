// The connection to the engine. src/live/viewer.rs describes its messages.

import { pageTime, run } from "./run.js";

/** The engine speaks twice a second. One that has hung does not close its socket. */
const LINK_SILENCE_S = 3;
/** How far the two machines' clocks may part between two messages. */
const CLOCK_DRIFT_S = 0.0005;
const RECONNECT_S = 1;
/** A request may have to wait its turn behind stalled connections. */
const REPLY_MS = 10000;
/** What the server's refusals mean for a page that it has served. */
const REFUSALS = new Map([
  [401, ["WRONG TOKEN", "Another run is at this address. Open the link that it printed."]],
  [403, ["WRONG ADDRESS", "Another run is at this address. Open the link that it printed."]],
  [503, ["TOO MANY PAGES", "Close another page of this run, and this one will connect."]],
]);
const GAP_CAUSES = [null, "Signal lost", "Dropped", "Warming up", "Node down"];

export class Link {
  /** `listener` has `opened()`, `news(json)` and `steps(view, index, steps, values, cause)`. */
  constructor(listener) {
    this.listener = listener;
    this.heard = pageTime();
    this.connect();
  }

  connect() {
    const socket = new WebSocket(this.address("stream").href.replace(/^http/, "ws"));
    Object.assign(this, { socket, tried: pageTime(), lead_s: Infinity });
    socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      this.heard = pageTime();
      this.listener.opened();
    };
    socket.onclose = () => this.lose();
    socket.onmessage = ({ data }) => {
      this.heard = pageTime();
      if (typeof data === "string") return this.hear(JSON.parse(data));
      const [view, gap] = new Uint32Array(data, 0, 2);
      const [index, steps] = new Float64Array(data, 8, 2);
      const values = gap ? null : new Float32Array(data, 24);
      return this.listener.steps(view, index, steps, values, GAP_CAUSES[gap] ?? "No data");
    };
  }

  /** A page that has fallen behind would show the past as the present, so it starts afresh. */
  hear(news) {
    const stats = news.status?.stats;
    if (stats && !stats.complete) {
      const lead_s = pageTime() - stats.wall_s;
      this.lead_s = Math.min(this.lead_s + CLOCK_DRIFT_S, lead_s);
      if (lead_s - this.lead_s > LINK_SILENCE_S) return this.lose();
    }
    return this.listener.news(news);
  }

  /** A path on the server, with the token of the page's own address. */
  address(path) {
    return new URL(path + location.search, location.href);
  }

  lose() {
    Object.assign(this.socket, { onopen: null, onclose: null, onmessage: null }).close();
    this.socket = null;
    if (run.link !== "ended") run.link = "lost";
    this.listener.news({});
  }

  /** Called often. An ended run stays on the screen until the next one answers. */
  check() {
    const quiet_s = pageTime() - Math.max(this.heard, this.tried);
    const isOpening = this.socket?.readyState === WebSocket.CONNECTING;
    if (this.socket && quiet_s > (isOpening ? REPLY_MS / 1000 : LINK_SILENCE_S)) this.lose();
    else if (!this.socket && !this.isKnocking && quiet_s > RECONNECT_S) this.knock();
  }

  /** A browser hides why a WebSocket failed, and delays the next, so a plain request goes first. */
  async knock() {
    this.isKnocking = true;
    const request = { signal: AbortSignal.timeout(REPLY_MS) };
    const reply = await fetch(this.address("stream"), request).catch(() => null);
    Object.assign(this, { isKnocking: false, tried: pageTime() });
    run.refusal = REFUSALS.get(reply?.status) ?? null;
    if (reply && !run.refusal) this.connect();
  }

  send(message) {
    if (this.socket?.readyState === WebSocket.OPEN) this.socket.send(JSON.stringify(message));
  }

  /** Throws the reason if the engine does not take it. */
  async respond(prompt, responded) {
    const request = {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ prompt, responded }),
      signal: AbortSignal.timeout(REPLY_MS),
    };
    const reply = await fetch(this.address("response"), request).catch(() => null);
    if (!reply?.ok) throw new Error(reply ? await reply.text() : "the engine does not answer");
  }
}
