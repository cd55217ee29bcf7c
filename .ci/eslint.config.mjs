// Lints the JavaScript in the whole project. `.ci/run javascript` runs it, from the project's root.

import js from "@eslint/js";
import globals from "globals";

// The scripts of the first release are left as they are. Add none to this list.
const unlinted = [
  "engine/monitor/web/live/banners.js",
  "engine/monitor/web/live/events.js",
  "engine/monitor/web/live/graph.js",
  "engine/monitor/web/live/link.js",
  "engine/monitor/web/live/main.js",
  "engine/monitor/web/live/pane.js",
  "engine/monitor/web/live/responses.js",
  "engine/monitor/web/live/run.js",
  "engine/monitor/web/live/viewer.js",
  "engine/monitor/web/report/data.js",
  "engine/monitor/web/report/episodes.js",
  "engine/monitor/web/report/figures.js",
  "engine/monitor/web/report/main.js",
  "engine/monitor/web/report/summary.js",
  "engine/monitor/web/report/technical.js",
  "engine/monitor/web/shared/dom.js",
  "engine/monitor/web/shared/heat.js",
  "engine/monitor/web/shared/montage.js",
  "engine/monitor/web/shared/plot.js",
  "engine/monitor/web/shared/series.js",
  "engine/monitor/web/shared/traces.js",
  "engine/monitor/web/shared/words.js",
];

export default [
  { ignores: ["**/target/", "dist/", "out/", ...unlinted] },
  js.configs.recommended,
  { rules: { eqeqeq: ["error", "smart"], "no-var": "error", "prefer-const": "error" } },
  { files: ["engine/monitor/web/**"], languageOptions: { globals: globals.browser } },
];
