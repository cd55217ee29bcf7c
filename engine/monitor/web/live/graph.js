// The graph, drawn from the top down with each node's figures, and its reloads and warnings.

import { byId, fill, h, refill, setText, table } from "../shared/dom.js";
import { namePatients } from "../shared/events.js";
import { dropsInto, latency, microseconds, pathTable } from "../shared/words.js";
import { setChildren } from "./list.js";
import { allPorts, eventsOf, run } from "./run.js";

const NODE_BOX = { width: 236, height: 58, gapX: 28, gapY: 18 };
const STATUS_TONES = { ok: "good", degraded: "fault", restarting: "fault", failed: "seizure" };

/** Each node's row and lane. A chain keeps to one lane, and a branch takes the next free one. */
function placeNodes(nodes) {
  const places = new Map();
  const isTaken = (row, lane) => [...places.values()].some((p) => p.row === row && p.lane === lane);
  const feeds = (node) => nodes.some((other) => other.inputs.includes(node.id));
  // Nodes that feed others choose first. They come before all that they feed.
  for (const node of [...nodes.filter(feeds), ...nodes.filter((node) => !feeds(node))]) {
    const feeders = node.inputs.map((id) => places.get(id)).filter(Boolean);
    const last = feeders.sort((a, b) => a.row - b.row).at(-1);
    const place = { row: last ? last.row + 1 : 0, lane: last?.lane ?? 0 };
    // A bed's recorder goes below the bed's other nodes, and not beyond the last bed.
    const group = node.id.match(/^[^/]+\//)?.[0];
    const own = [...places].filter(([id]) => group && id.startsWith(group)).map(([, p]) => p);
    if (!feeds(node) && own.length && isTaken(place.row, place.lane)) {
      const lowest = own.sort((a, b) => a.row - b.row).at(-1);
      Object.assign(place, { row: lowest.row + 1, lane: lowest.lane });
    }
    while (isTaken(place.row, place.lane)) place.lane++;
    places.set(node.id, place);
  }
  const { width, height, gapX, gapY } = NODE_BOX;
  places.forEach((p) =>
    Object.assign(p, { x: gapX + p.lane * (width + gapX), y: p.row * (height + gapY) }),
  );
  return places;
}

/** An edge that skips rows runs down the gutter, left of its target. */
function edgePath(from, to) {
  const { width, height, gapY } = NODE_BOX;
  const start = `M${from.x + width / 2} ${from.y + height} v${gapY / 2 - 2}`;
  if (to.row === from.row + 1) return `${start} H${to.x + width / 2} V${to.y} m-4 -6 l4 6 l4 -6`;
  const gutter = to.x - 11 - 5 * ((to.row - from.row) % 3);
  return `${start} H${gutter} V${to.y + height / 2} H${to.x} m-6 -4 l6 4 l-6 4`;
}

/** A node's id, and whose it is. */
function withPatients(id) {
  const patients = run.plan.nodes.find((node) => node.id === id)?.patients ?? [];
  return [id, namePatients(patients)].filter(Boolean).join(" · ");
}

export class GraphView {
  /** `view` is given the port of a node that is clicked. */
  constructor(view) {
    Object.assign(this, { view, boxes: new Map(), edges: [] });
  }

  planChanged() {
    const { nodes } = run.plan;
    const places = placeNodes(nodes);
    const svgElement = (name) => document.createElementNS("http://www.w3.org/2000/svg", name);
    this.edges = nodes.flatMap(({ id, inputs }) =>
      inputs.map((from) => {
        const path = svgElement("path");
        path.setAttribute("d", edgePath(places.get(from), places.get(id)));
        return { from, to: id, path };
      }),
    );
    const { width, height } = NODE_BOX;
    const box = ({ id }) => {
      const port = allPorts().find((port) => port.node === id);
      const [element, { x, y }] = [this.boxes.get(id) ?? h("button"), places.get(id)];
      element.onclick = () => port && this.view(port);
      Object.assign(element.style, {
        left: `${x}px`,
        top: `${y}px`,
        width: `${width}px`,
        height: `${height}px`,
      });
      return [id, element];
    };
    this.boxes = new Map(nodes.map(box));
    const svg = fill(
      svgElement("svg"),
      this.edges.map((edge) => edge.path),
    );
    setChildren(byId("drawing"), [svg, ...this.boxes.values()]);
    const { style } = byId("drawing");
    style.width = `${Math.max(...[...places.values()].map(({ x }) => x)) + width}px`;
    style.height = `${Math.max(...[...places.values()].map(({ y }) => y)) + height + 4}px`;
  }

  showNode(id, node, stats) {
    const [box, drops] = [this.boxes.get(id), dropsInto(id, stats)];
    const starves = (fault) =>
      fault.ongoing && fault.status !== "behind" && fault.affected?.includes(id);
    let status = node.status === "ok" && eventsOf("fault").some(starves) ? "no input" : node.status;
    if (run.link === "lost") status = "unknown";
    box.className = `node ${STATUS_TONES[status] ?? "note"}`;
    box.title = [
      `${withPatients(id)} (${node.type})`,
      ...node.faults,
      node.error,
      `${node.restarts} restarts, ${node.reloads} reloads`,
    ]
      .filter(Boolean)
      .join("\n");
    const lines = [
      [id, id.endsWith(node.type) ? "" : node.type, status],
      [
        `queue ${latency(node.queue_us)}`,
        `delay ${node.delay_s ? microseconds(node.delay_s * 1e6) : 0}`,
      ],
      [`compute ${latency(node.compute_us)}`, `drops ${drops}`],
    ];
    if (!box.firstChild) {
      const pair = () => h("span", h("span.quiet"), h("span.quiet"));
      fill(box, h("span", h("b"), h("span.quiet"), h("span.toned")), pair(), pair());
    }
    lines.forEach((line, row) =>
      line.forEach((text, at) => setText(box.children[row].children[at], text)),
    );
    box.lastChild.lastChild.className = drops ? "toned seizure" : "quiet";
  }

  show() {
    const stats = run.status?.stats;
    if (!stats) return;
    const reloads = eventsOf("reload").reverse();
    const hasTrouble = Object.values(stats.nodes).some(
      (node) => !["ok", "removed"].includes(node.status),
    );
    byId("show-graph").classList.toggle(
      "attention",
      hasTrouble || reloads[0]?.status === "refused",
    );
    if (byId("graph").hidden) return;
    for (const id of this.boxes.keys())
      if (stats.nodes[id]) this.showNode(id, stats.nodes[id], stats);
    for (const { from, to, path } of this.edges) {
      const drops = stats.edges.some(
        (edge) => edge.from === from && edge.to === to && edge.dropped_samples,
      );
      path.classList.toggle("dropping", drops);
    }
    const reload = ({ onset, status, text }) => [
      h("span.time", run.clock.time(onset)),
      h(`span.toned.${status === "refused" ? "seizure" : "good"}`, status),
      text,
    ];
    const listOf = (headings, row) => (items) =>
      items.length ? table(headings, items.map(row)) : h("p.quiet", "None");
    refill(byId("reloads"), reloads, listOf(["Time", "Outcome", "What happened"], reload));
    refill(
      byId("warnings"),
      stats.warnings,
      listOf(["Node", "Warning"], ({ node, text }) => [withPatients(node), text]),
    );
    const paths = stats.paths.filter(({ from, to }) => this.boxes.has(from) && this.boxes.has(to));
    refill(byId("paths"), paths, () => pathTable({ paths }));
  }
}
