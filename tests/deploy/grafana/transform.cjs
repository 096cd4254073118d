// Runs panels' transformations through @grafana/data. Standard input is a JSON list of {panel, result},
// where result is Prometheus's answer to the panel's instant query. Prints each panel's frames.

const fs = require("node:fs");
const { JSDOM } = require("jsdom");

// @grafana/data expects a browser as it loads.
const { window } = new JSDOM("", { url: "http://localhost/" });
Object.assign(globalThis, { window, document: window.document, localStorage: window.localStorage });

const grafana = require("@grafana/data");
const { lastValueFrom } = require("rxjs");

grafana.standardTransformersRegistry.setInit(() =>
  [...new Set(Object.values(grafana.standardTransformers))].map((transformer) => ({
    id: transformer.id,
    name: transformer.name,
    defaultOptions: transformer.defaultOptions,
    transformation: async () => transformer,
  })),
);

// The frame that Grafana's Prometheus data source gives for the format "table".
function table(result) {
  const labels = [...new Set(result.flatMap(({ metric }) => Object.keys(metric)))].sort();
  return grafana.createDataFrame({
    refId: "A",
    fields: [
      { name: "Time", type: "time", values: result.map(({ value }) => 1000 * value[0]) },
      ...labels.map((name) => ({ name, type: "string", values: result.map(({ metric }) => metric[name] ?? "") })),
      { name: "Value", type: "number", values: result.map(({ value }) => Number(value[1])) },
    ],
  });
}

async function transformed({ panel, result }) {
  const frames = await lastValueFrom(grafana.transformDataFrame(panel.transformations, [table(result)]));
  return frames.map((frame) => {
    const name = (field) => grafana.getFieldDisplayName(field, frame, frames);
    const matches = (matcher) => frame.fields.some((field) => grafana.getFieldMatcher(matcher)(field, frame, frames));
    const matchers = [
      ...panel.fieldConfig.overrides.map(({ matcher }) => matcher),
      ...(panel.options.series ?? []).flatMap(({ x, y }) => [x.matcher, y.matcher]),
    ];
    return {
      types: frame.fields.map(({ type }) => type),
      columns: Object.fromEntries(frame.fields.map((field) => [name(field), field.values])),
      unmatched: matchers.filter((matcher) => !matches(matcher)),
    };
  });
}

Promise.all(JSON.parse(fs.readFileSync(0, "utf8")).map(transformed)).then((all) => console.log(JSON.stringify(all)));
