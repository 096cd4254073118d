// Type-checks dashboards against @grafana/schema: node typecheck.cjs FILE.json...
// Prints a JSON list with the complaints about each file.

const fs = require("node:fs");
const path = require("node:path");
const ts = require("typescript");

const PLUGINS = {
  stat: "stat/panelcfg/x/StatPanelCfg",
  "state-timeline": "statetimeline/panelcfg/x/StateTimelinePanelCfg",
  timeseries: "timeseries/panelcfg/x/TimeSeriesPanelCfg",
  trend: "trend/panelcfg/x/TrendPanelCfg",
  xychart: "xychart/panelcfg/x/XYChartPanelCfg",
};

// JSON holds an enum's text rather than its member, and Grafana fills in the options that are left out.
const PREAMBLE = `
  import type { Dashboard } from "@grafana/schema";
  type Plain<T> = T extends string ? \`\${T}\` : T extends object ? { [K in keyof T]: Plain<T[K]> } : T;
`;

function statements(dashboard) {
  const typed = [["Plain<Dashboard>", dashboard]];
  for (const panel of dashboard.panels.filter(({ type }) => type !== "row")) {
    const plugin = `import("@grafana/schema/dist/esm/raw/composable/${PLUGINS[panel.type]}_types.gen")`;
    const { defaults, overrides } = panel.fieldConfig;
    const overridden = overrides
      .flatMap(({ properties }) => properties)
      .filter(({ id }) => id.startsWith("custom."))
      .map(({ id, value }) => ({ [id.slice("custom.".length)]: value }));
    typed.push([`Partial<Plain<${plugin}.Options>>`, panel.options]);
    for (const custom of [defaults.custom, ...overridden].filter(Boolean)) {
      typed.push([`Partial<Plain<${plugin}.FieldConfig>>`, custom]);
    }
  }
  return typed.map(([type, value], i) => `const part${i}: ${type} = ${JSON.stringify(value)};`);
}

const sources = new Map(
  process.argv.slice(2).map((file, i) => [
    path.join(__dirname, `dashboard${i}.ts`),
    [PREAMBLE, ...statements(JSON.parse(fs.readFileSync(file, "utf8")))].join("\n"),
  ]),
);
const options = {
  strict: true,
  skipLibCheck: true,
  types: [],
  lib: ["lib.es2020.d.ts"],
  module: ts.ModuleKind.ESNext,
  moduleResolution: ts.ModuleResolutionKind.Bundler,
};
const host = ts.createCompilerHost(options);
host.readFile = (name) => sources.get(name) ?? ts.sys.readFile(name);
const program = ts.createProgram([...sources.keys()], options, host);
const complaints = [...sources.keys()].map((name) =>
  ts
    .getPreEmitDiagnostics(program, program.getSourceFile(name))
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, "\n")),
);
console.log(JSON.stringify(complaints));
