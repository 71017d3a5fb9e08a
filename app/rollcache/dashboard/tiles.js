// The four figures at the top of a network's page.

import { h, note } from "./dom.js";
import { against, gap, percent, size, sum } from "./format.js";

const TIERS = ["local", "reactive", "peer", "origin"];

export const tiles = (network, status, scores) => [
  cost(scores, network.reactive.share > 0),
  served(scores),
  forecast(status),
  proof(status),
];

function tile(title, figure, unit, ...notes) {
  const line = h("p", { class: "figure" }, h("strong", {}, figure), " ", h("span", {}, unit));
  return h(
    "section",
    { class: "card tile", "aria-label": title },
    h("h2", {}, title),
    line,
    notes.map((text) => text && note(text)),
  );
}

function cost(scores, reactive) {
  const [paid, noCache, fixed] = ["cost", "no_cache_cost", "static_cost"].map((field) =>
    sum(scores, (score) => score[field]),
  );
  if (!noCache) return tile("Cost", "–", "", "No requests yet");
  const [change, than] = against(paid, noCache);
  return tile(
    "Cost",
    change,
    `${than} no cache`,
    `and ${against(paid, fixed).join(" ")} a static placement`,
    reactive && "Not counting the reactive caches",
  );
}

function served(scores) {
  const modelled =
    1 - sum(scores, (score) => score.origin) / sum(scores, (score) => score.requests);
  const measured = scores.map((score) => score.measured).filter(Boolean);
  const total = (field) => sum(measured, (one) => sum(TIERS, (tier) => one[tier][field]));
  const share = 1 - sum(measured, (one) => one.origin.requests) / total("requests");
  const saved = sum(measured, (one) => one.origin_bytes_saved);
  const traffic = `${size(Math.abs(saved), "B")} ${saved < 0 ? "added" : "saved"}`;
  const beside = measured.length
    ? `Measured: ${percent(share)}, ${traffic}`
    : "Modelled from the reports";
  return tile("Kept from the origin", percent(modelled), "of requests", beside);
}

function forecast({ forecast_error: error }) {
  if (!error) return tile("Forecast error", "–", "", "Known after the second period");
  return tile(
    "Forecast error",
    percent(error.forecast),
    "lately",
    `Repeating the last period: ${percent(error.same_as_last_period)}`,
  );
}

function proof(status) {
  if (status.gap === null)
    return tile("Certified gap", "–", "", "This policy or solver proves no bound");
  return tile("Certified gap", gap(status.gap), "at most", "From the best plan for this forecast");
}
