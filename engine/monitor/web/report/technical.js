// The end of the report: gaps, faults, other events, latencies and the versions that ran.

import { h, table } from "../shared/dom.js";
import { detailOf, namePatients, titleOf, toneOf } from "../shared/events.js";
import { dropsInto, latency, microseconds, pathTable, plural } from "../shared/words.js";
import { lengthOf, moment, run } from "./data.js";
import { episodes } from "./episodes.js";
import { isOutage } from "./patients.js";
import { restartsOf } from "./pictures.js";

/** A longer list is cut. The log has all of it. */
const LISTED_EVENTS = 300;

function eventTable(events) {
  const row = (event) => {
    const detail = [
      event.category !== "reload" && namePatients(event.patients),
      detailOf(event),
      event.unresolved && "never mended",
    ];
    return [
      moment(event),
      h(`span.time.toned.${toneOf(event)}`, titleOf(event)),
      lengthOf(event),
      detail.filter(Boolean).join(" · "),
    ];
  };
  const listed = events.slice(0, LISTED_EVENTS);
  return [
    table(["Onset", "Event", "#Length", "Detail"], listed.map(row)),
    events.length > listed.length &&
      h("p.quiet", `${events.length - listed.length} more are in events.jsonl.`),
  ];
}

export function outageList(patient) {
  const outages = patient.events.filter(isOutage);
  return outages.length ? eventTable(outages) : h("p", "None was logged.");
}

export function otherEventList(patient) {
  const shown = new Set([
    ...episodes.flatMap(({ event, prompt, response }) => [event, prompt, response]),
    ...restartsOf(patient),
  ]);
  const others = patient.events.filter((event) => !shown.has(event) && !isOutage(event));
  return others.length > 0 && eventTable(others);
}

/** A node's id, and whose signal it has. */
function nodeName(stats, id) {
  const names = namePatients((stats.nodes[id]?.patients ?? []).map(String));
  return [id, names && h("span.quiet", ` · ${names}`)];
}

export function latencySection(stats) {
  const row = ([id, node]) => [
    nodeName(stats, id),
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
  const reloads = run.events.filter((event) => event.category === "reload");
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
        stats.warnings.map(({ node, text }) => [nodeName(stats, node), text]),
      ),
    ],
  );
}
