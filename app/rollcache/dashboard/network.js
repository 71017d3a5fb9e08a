// One network's page: fetches what its parts show, and lays them out.

import { callsOn } from "./api.js";
import { choice, fill, h, id, note } from "./dom.js";
import { count, duration, moment } from "./format.js";
import { healthPill, withTroubles } from "./health.js";
import { historyPart } from "./history.js";
import { hostsCard } from "./hosts.js";
import { holdingsPart, planPart } from "./plan.js";
import { stationsPart } from "./stations.js";
import { tiles } from "./tiles.js";
import { whatIfPart } from "./what-if.js";
import { whyPart } from "./why.js";

const RANGES = [24, 72, 168, 720]; // in periods

export function networkPage(name) {
  document.title = `${name} · rollcache`;
  const call = callsOn(name);
  const why = whyPart(call);
  const stations = stationsPart(call, why.open);
  const history = historyPart();
  const holdings = holdingsPart(call, why.open);
  const plan = planPart(call, why.open);
  const whatIf = whatIfPart(call);

  const head = h("div", { class: "head" });
  const warnings = h("div", { class: "warnings", role: "status" });
  const summary = h("div", { class: "tiles" });
  const hosts = h("div");
  const planned = h(
    "div",
    { class: "page" },
    history.element,
    hosts,
    plan.element,
    whatIf.element,
    holdings.element,
  );
  const element = h(
    "div",
    { class: "page" },
    head,
    warnings,
    summary,
    stations.element,
    planned,
    why.element,
  );

  let range = RANGES[1];
  let network, status, shown;
  let loaded = { plan: undefined, scores: [] };

  function showScores() {
    const from =
      Date.parse(loaded.scores.at(-1)?.period_start) - range * network.period_seconds * 1000;
    const scores = loaded.scores.filter((score) => Date.parse(score.period_start) > from);
    const ranges = RANGES.map((periods) => [periods, duration(periods * network.period_seconds)]);
    const choose = (periods) => {
      range = periods;
      showScores();
    };
    fill(
      head,
      heading(network, status),
      status.plan && choice("Time range", ranges, range, choose),
    );
    fill(summary, status.plan && tiles(network, status, scores));
    history.update(network, scores);
  }

  async function update() {
    const answers = await Promise.all([call(""), call("/status")]);
    const text = JSON.stringify(answers);
    if (text === shown) return;
    [network, status] = answers;
    if (status.plan && status.plan.created_at !== loaded.plan) {
      const scores = call("/scores", { limit: RANGES.at(-1) });
      const [page] = await Promise.all([scores, plan.update(status), holdings.update(status)]);
      loaded = { plan: status.plan.created_at, scores: page.scores.reverse() };
    }
    fill(
      warnings,
      status.warnings.map((warning) => h("p", {}, warning)),
    );
    planned.hidden = !status.plan;
    hosts.hidden = !status.hosts;
    fill(hosts, status.hosts && hostsCard(status.hosts));
    showScores();
    stations.update(network, withTroubles(status));
    whatIf.update(network);
    shown = text;
  }
  return { element, update };
}

function heading(network, status) {
  const { plan } = status;
  const facts = [
    count(status.stations.length, "station"),
    `periods of ${duration(network.period_seconds)}`,
    plan
      ? `plan ${plan.version} is for ${moment(plan.period_start)} UTC`
      : "the first plan comes once the stations have reported a period",
  ];
  return h(
    "div",
    {},
    h("div", { class: "title" }, h("h1", {}, id(status.id)), healthPill(status)),
    note(facts.join(" · ")),
  );
}
