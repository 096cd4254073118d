// The tables beside the plots: entanglement, the closure tests, the state, and the controller's diagnostics.

import { el, fill, symbol, table, title, toned } from "./dom.js";
import { UNKNOWN, duration, number, percent, probability, withError, withUnit } from "./format.js";
import { modelHolds } from "./header.js";

const TESTS = {
  band_vs_model: "components",
  spectral: "by frequency",
  conventional_vs_model: "conventional",
};

export function showFigures(host, picture) {
  if (!picture)
    return fill(host, el("section", title("Closure and diagnostics"), el("p.note", "No estimate yet")));
  const { estimate, significance } = picture;
  const cards = [
    entanglement(estimate),
    closure(estimate, significance),
    state(picture),
    controller(estimate),
  ];
  return fill(
    host,
    cards.filter(Boolean).map((card) => el("section", card)),
  );
}

/** A figure with its total error, or with the statistical one until that is ready. */
function figure(part, name) {
  return withError(part[name], part[`${name}_total_error`] ?? part[`${name}_error`]);
}

function entanglement({ completed, conventional, verdict }) {
  if (completed.log_negativity == null && conventional.log_negativity == null) return null;
  const row = (name, cell) => [
    name,
    toned("measured", cell(completed)),
    toned("conventional", cell(conventional)),
  ];
  const outcome = ({ entangled, transposed_eigenvalue: least }) =>
    least == null ? UNKNOWN : entangled ? "entangled" : least < 0.5 ? "at the bound" : "separable";
  const rows = [
    row("PT test", outcome),
    row(symbol("E", "N"), (part) => figure(part, "log_negativity")),
    row(["PT ", symbol("ν", "min")], (part) => number(part.transposed_eigenvalue, 3)),
    row(
      [symbol("ν", "1"), ", ", symbol("ν", "2")],
      (part) => part.symplectic_eigenvalues?.map((v) => number(v, 3)).join(", ") ?? UNKNOWN,
    ),
  ];
  return [
    title("Entanglement", "partly from the model"),
    table(rows, ["", "three traj.", "conventional"]),
    modelHolds(verdict)
      ? el("p.note", "ν: symplectic eigenvalues. PT: partial transpose.")
      : el("p.note", toned("warn", "Not to be quoted: the model is not confirmed.")),
  ];
}

function closure({ closure: { tests }, recent, calibration }, significance) {
  const p = (test) =>
    toned(test && significance ? (test.p < significance ? "bad" : "good") : null, probability(test?.p));
  const row = (name, test) => {
    const ratio = test ? `${number(test.statistical.chi2, 3)} / ${test.statistical.dof}` : UNKNOWN;
    return [name, ratio, p(test?.statistical), p(test?.total)];
  };
  const rows = Object.entries(TESTS)
    .filter(([key]) => tests[key])
    .map(([key, name]) => row(name, tests[key]));
  rows.push(row(`last ${duration(recent.window_s)}`, recent.closure.tests.band_vs_model));
  const largest = Object.entries(calibration.shares)
    .slice(0, 2)
    .filter(([, share]) => share > 0);
  const shares = largest.map(([name, share]) => `${name} ${Math.round(100 * share)} %`).join(", ");
  return [
    title("Closure", significance && `fails at p < ${number(significance)}`),
    table(rows, ["against model", "χ² / dof", "p stat.", "p total"]),
    shares && el("p.note", `Calibration variance: ${shares}.`),
  ];
}

function state({ estimate: { completed, targets, unit, information_weighted: weighted }, entries }) {
  if (weighted) return null;
  const calibrated = completed.calibration_error?.flat().some(Boolean);
  const row = (name, value, error, total) => [
    name,
    withError(value, error),
    calibrated && `± ${number(total, 2)}`,
  ];
  const entry = ([i, j]) =>
    row(
      symbol("V", targets[i] + targets[j]),
      ...["value", "error", "total_error"].map((key) => completed[key]?.[i][j]),
    );
  const named = (name, key) =>
    row(name, completed[key], completed[`${key}_error`], completed[`${key}_total_error`]);
  const rows = [
    ...entries.map(entry),
    targets.length > 1 && named("√det V", "sqrt_det"),
    completed.purity != null && named("purity", "purity"),
    named(["bias ", symbol("d", "M")], "d_m"),
  ];
  return [
    title("Completed state", "partly from the model"),
    table(rows, calibrated && ["", "statistical", "total"]),
    el("p.note", `Band + Riccati − band model, in ${unit}.`),
  ];
}

function controller({ diagnostics: d, gate, recent, targets, unit, final }) {
  const rough = (value) => number(value && Number(value.toPrecision(3)));
  const hertz = (value, error) => withUnit(withError(value, error), "Hz");
  const rows = [
    d.f_model_hz != null && ["resonance", hertz(d.f_eff_hz, d.f_eff_error_hz), number(d.f_model_hz, 6)],
    d.linewidth_model_hz != null && [
      "linewidth",
      hertz(d.linewidth_hz, d.linewidth_error_hz),
      number(d.linewidth_model_hz, 3),
    ],
    [
      `Var ${targets[0]}, ${unit.replace(/^1\//, "").replace("(model units)", "units")}`,
      rough(d.unconditional_covariance?.[0][0]),
      rough(d.unconditional_model?.[0][0]),
    ],
    d.occupation != null && ["occupation", rough(d.occupation), ""],
    ["innovation power", withError(d.innovation_ratio, d.innovation_ratio_error), "1"],
    ["whiteness p", probability(d.innovation_whiteness_p), ""],
    gate.enabled && ["kept by the gate", percent(final ? gate.kept_fraction : gate.recent_kept_fraction), ""],
    d.mains_hz != null && ["mains", `${d.mains_hz.toFixed(2)} Hz`, ""],
    ["clipped", toned(d.clipped_fraction ? "bad" : null, percent(d.clipped_fraction)), ""],
  ];
  const span = final ? "whole record" : `last ${duration(recent.window_s)}`;
  return [title("Controller diagnostics", span), table(rows, ["", "measured", "model"])];
}
