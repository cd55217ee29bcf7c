// The end of the report: gaps, faults, other events, latencies and the versions that ran.

import { h, table } from "../shared/dom.js";
import {
  detailEvent,
  dropsInto,
  latency,
  microseconds,
  nameEvent,
  pathTable,
  plural,
} from "../shared/words.js";
import { eventsOf, lengthOf, moment, run } from "./data.js";
import { episodes } from "./episodes.js";
import { outages } from "./summary.js";

/** A longer list is cut. The log has all of it. */
const LISTED_EVENTS = 300;

function eventTable(events, total = events.length) {
  const row = (event) => {
    const [name, tone] = nameEvent(event, []);
    const detail = [
      event.patient != null && `Patient ${event.patient}`,
      detailEvent(event),
      event.unresolved && "never mended",
    ];
    return [
      moment(event.onset),
      h(`span.time.toned.${tone}`, name),
      lengthOf(event),
      detail.filter(Boolean).join(" · "),
    ];
  };
  const listed = events.slice(0, LISTED_EVENTS);
  return [
    table(["Onset", "Event", "#Length", "Detail"], listed.map(row)),
    total > listed.length && h("p.quiet", `${total - listed.length} more are in events.jsonl.`),
  ];
}

export function outageSection() {
  return h(
    "section",
    h("h2", "Gaps and faults"),
    outages.length ? eventTable(outages) : h("p", "None was logged."),
  );
}

export function otherEventsSection() {
  const shown = new Set(
    episodes.flatMap(({ event, prompt, response }) => [event, prompt, response]),
  );
  const elsewhere = ["gap", "fault", "reload", "restart", "lyapunov_skipped"];
  const others = run.events.filter((event) => !shown.has(event) && !elsewhere.includes(event.kind));
  const kinds = [...new Set(others.map((event) => event.kind))];
  const unread = kinds.reduce((sum, kind) => sum + run.counts[kind] - eventsOf(kind).length, 0);
  return (
    others.length > 0 &&
    h("section", h("h2", "Other events"), eventTable(others, others.length + unread))
  );
}

export function latencySection(stats) {
  const row = ([id, node]) => [
    id,
    node.type,
    h(
      `span.toned.${node.status === "ok" ? "good" : "fault"}`,
      node.status + (node.restarts ? `, ${plural(node.restarts, "restart")}` : ""),
    ),
    latency(node.queue_us),
    latency(node.compute_us),
    microseconds(node.delay_s * 1e6),
    dropsInto(id, stats),
  ];
  const headings = ["Node", "Type", "Status", "#Queue", "#Compute", "#Declared delay", "#Drops"];
  const pace = stats.speed
    ? ""
    : " This run went at full speed, so its queue times say nothing about a live one.";
  return h(
    "section",
    h("h2", "Latency"),
    h("p.quiet", `Times are the median and the 99th percentile.${pace}`),
    pathTable(stats),
    h("h3", "Nodes"),
    table(headings, Object.entries(stats.nodes).map(row)),
  );
}

export function versionSection(stats) {
  const hash = (text) => h("span.hash", text);
  const fileName = (path) => path.split("/").at(-1);
  const files = new Map(stats.models.map((file) => [file.hash, file]));
  const rows = [
    ["Program", "saltus", stats.saltus_version, ""],
    ["Graph", stats.graph.name, stats.graph.version, hash(stats.graph.hash)],
    ...[...files.values()].map((file) => [
      `File (${file.param})`,
      fileName(file.path),
      file.version?.toString(),
      hash(file.hash),
    ]),
    ...stats.plugins.map((plugin) => [
      plugin.path ? "Plugin" : "Built-in plugin",
      plugin.name,
      plugin.version,
      hash(plugin.hash),
    ]),
  ];
  const reloads = eventsOf("reload");
  const vars = Object.entries(stats.graph.vars).filter(([, value]) => value !== null);
  const setting = ([name, value]) =>
    h(
      "div",
      h("dt", name),
      h("dd", typeof value === "string" ? fileName(value) : JSON.stringify(value)),
    );
  return h(
    "section",
    h("h2", "What ran"),
    table(["Part", "Name", "Version", "Hash"], rows),
    vars.length > 0 && [h("h3", "Settings"), h("dl", vars.map(setting))],
    reloads.length > 0 && [h("h3", "Changes during the run"), eventTable(reloads)],
    stats.warnings.length > 0 && [
      h("h3", "Warnings"),
      table(
        ["Node", "Warning"],
        stats.warnings.map(({ node, text }) => [node, text]),
      ),
    ],
  );
}
