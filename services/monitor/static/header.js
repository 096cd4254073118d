// The verdict, whether it is current, and what else must be said before the numbers are read.

import { byId, el, fill, symbol, toned } from "./dom.js";
import { count, duration, prefixed, withError } from "./format.js";

const TONES = { consistent: "good", within_calibration: "warn", off_resonance: "warn", settling: "muted" };

const capital = (text) => text[0].toUpperCase() + text.slice(1);
const ago = (seconds) => duration(Math.round(seconds));

/** Entanglement is partly from the model, and so is claimed only under these verdicts. */
export const modelHolds = (verdict) => ["consistent", "within_calibration"].includes(verdict.code);

export function showHeader(health, estimate) {
  byId("name").textContent = health.pipeline;
  fill(
    byId("notices"),
    notices(health, estimate).map(([tone, text]) => el(`li.${tone}`, text)),
  );
  fill(
    byId("headline-figure"),
    !health.stale && modelHolds(estimate.verdict) && entanglement(estimate.completed),
  );
  if (!health.stale) {
    headline(
      "live",
      TONES[estimate.verdict.code] ?? "bad",
      capital(estimate.verdict.reason),
      facts(estimate),
    );
  } else if (estimate?.segments || health.age_s != null) {
    const since =
      health.age_s == null
        ? "No new data since this monitor started"
        : `No new data for ${ago(health.age_s)}`;
    const last = `The numbers below are old. Their verdict was: ${estimate.verdict.reason}.`;
    headline("stale", "bad", `Stale: ${health.reason}`, `${since}. ${last}`);
  } else {
    headline("waiting", "muted", "Waiting for the first estimate", `${capital(health.reason)}.`);
  }
}

export function showOffline(seconds) {
  fill(byId("headline-figure"));
  const detail = `No answer for ${ago(seconds)}. The numbers below are old. The page keeps trying.`;
  headline("offline", "bad", "Stale: no connection to the monitor", detail);
}

function headline(state, tone, verdict, detail) {
  document.body.dataset.state = state;
  document.querySelector("header").className = tone;
  if (byId("verdict").textContent !== verdict) byId("verdict").textContent = verdict;
  byId("facts").textContent = detail;
  byId("pulse").textContent = `${state} · ${new Date().toLocaleTimeString("en-GB")}`;
  document.title = `${verdict} · ${byId("name").textContent} · trajcov`;
}

function facts(estimate) {
  return [
    `${duration(estimate.seconds_used)} averaged, of ${duration(estimate.record_s)} of record`,
    `${count(estimate.segments)} segments`,
    `band ${estimate.band_hz.map((edge) => prefixed(edge, "Hz")).join(" to ")}`,
    `sampled at ${prefixed(estimate.sample_rate_hz, "Hz")}`,
    `settings ${estimate.fingerprint.slice(0, 8)}`,
  ].join("  ·  ");
}

function entanglement({
  entangled,
  log_negativity: value,
  log_negativity_total_error,
  log_negativity_error,
}) {
  if (value == null) return null;
  const figure = withError(value, log_negativity_total_error ?? log_negativity_error);
  return [
    toned(entangled ? "measured" : "muted", entangled ? "Entangled: " : "Not shown entangled: "),
    symbol("E", "N"),
    ` = ${figure}`,
  ];
}

function notices(health, estimate) {
  const alerts = Object.entries(health.services).flatMap(([name, service]) =>
    (service.alerts ?? []).map((alert) => ["bad", `${name}: ${alert.message}`]),
  );
  if (!estimate) return alerts;
  const { resumed_seconds: resumed, full_band: fullBand } = estimate;
  return [
    ...alerts,
    estimate.final && ["muted", "The record has ended: this is its final estimate."],
    resumed != null && [
      "warn",
      `Resumed average: ${duration(resumed)} of it came from a checkpoint. “trajcov reset” starts afresh.`,
    ],
    fullBand.usable === false && ["warn", `The full-band estimate is not fit for use: ${fullBand.reason}.`],
    estimate.information_weighted && [
      "warn",
      "V itself is not measured: the future record says too little about some of the targets. " +
        "The page shows the information-weighted J V J.",
    ],
    estimate.completed.physical === false && [
      "bad",
      "The completed covariance breaks the uncertainty relation.",
    ],
  ].filter(Boolean);
}
