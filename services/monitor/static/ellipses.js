// The phase-space contours of the first two targets (the paper's Fig. 3, right).

import { extent } from "./axes.js";
import { el, fill, legend, title } from "./dom.js";
import { rootUnit } from "./format.js";
import { OPACITY, Plot } from "./plot.js";

export class Ellipses {
  constructor(host) {
    this.title = el("div");
    this.legend = el("div");
    this.plots = { close: new Plot(), wide: new Plot() };
    fill(host, this.title, this.legend, el("div.columns", this.plots.close.node, this.plots.wide.node));
  }

  show(picture) {
    const { close, wide } = this.plots;
    const estimate = picture?.estimate;
    const ellipse = estimate?.ellipse;
    fill(this.title, title("Phase space", ellipse && "1σ contours, partly from the model"));
    fill(this.legend);
    wide.node.hidden = !ellipse?.conventional;
    if (!ellipse) return close.clear(absence(estimate));

    const { value, inner, outer, riccati, conventional } = ellipse;
    const band = estimate.completed.total_error ? "68 % band" : "68 % band, statistical";
    const keys = legend(
      [estimate.segments && !value ? "completed: not positive definite" : "completed", "measured"],
      [band, "measured", "band"],
      ["Riccati", "model", "dashed"],
      conventional && ["conventional", "conventional"],
    );
    fill(this.legend, keys);
    const shapes = [
      inner && outer && { outlines: [outer, inner], colour: "measured", opacity: OPACITY.band },
      conventional && { outlines: [conventional], colour: "conventional" },
      value && { outlines: [value], colour: "measured" },
      { outlines: [riccati], colour: "model", dashed: true },
    ].filter(Boolean);
    const framed = (outlines) => {
      const points = outlines.filter(Boolean).flat();
      const axis = (k) => ({
        range: extent([points.map((point) => point[k])], 0.06),
        name: el("i", estimate.targets[k]),
        unit: rootUnit(estimate.unit),
      });
      const x = axis(0);
      return { x: { ...x, values: x.range }, y: axis(1) };
    };
    close.draw({ ...framed([riccati, value, outer]), shapes: shapes.filter((s) => s.colour !== "conventional") });
    if (conventional) wide.draw({ ...framed([riccati, value, outer, conventional]), shapes });
  }
}

function absence(estimate) {
  if (!estimate) return "No estimate yet";
  return estimate.information_weighted ? "No ellipse: V itself is not measured" : "No ellipse: the model has one target";
}
