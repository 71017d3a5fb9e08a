// "Why is this here, or not?": a dialog on one content, and the buttons that open it.

import { latestOnly } from "./api.js";
import { failure, fill, h, id, note, table } from "./dom.js";
import { amount, count, size, whole } from "./format.js";

const STATIONS_SHOWN = 30;
const MORE_CONTENTS = 500;
const unfolded = new Map(); // how many contents a station shows, kept from plan to plan

export const chip = (content, open, scope) =>
  h(
    "button",
    {
      class: "chip",
      title: content,
      "data-key": `${scope}/${content}`,
      onclick: () => open(content),
    },
    id(content),
  );

/** One stop for the Tab key, however many there are. Arrow keys move among them. */
export function chips(contents, limit, open, scope) {
  if (!contents.length) return note("Nothing is planned here.");
  const onkeydown = (event) => {
    const step = { ArrowLeft: -1, ArrowUp: -1, ArrowRight: 1, ArrowDown: 1 }[event.key];
    if (!step) return;
    event.preventDefault();
    event.target[step < 0 ? "previousSibling" : "nextSibling"]?.focus();
  };
  const list = h("div", { class: "chips", role: "toolbar", "aria-label": "Contents", onkeydown });

  function show(shown) {
    const onclick = () => {
      unfolded.set(scope, shown + MORE_CONTENTS);
      show(shown + MORE_CONTENTS);
      list.children[shown].focus();
    };
    const rest = contents.length - shown;
    fill(
      list,
      contents.slice(0, shown).map((content) => chip(content, open, scope)),
      rest > 0 && h("button", { class: "plain", onclick }, `and ${whole(rest)} more`),
    );
    [...list.children].slice(1).forEach((button) => (button.tabIndex = -1));
  }
  show(Math.max(limit, unfolded.get(scope) ?? 0));
  return list;
}

export function whyPart(call) {
  const title = h("h2", { id: "why" });
  const body = h("div", { class: "stack", "aria-live": "polite" });
  const close = h("button", { onclick: () => element.close() }, "Close");
  const head = h("header", {}, h("div", {}, note("Why is this here, or not?"), title), close);
  const onclick = (event) => event.target === element && element.close();
  const element = h(
    "dialog",
    { "aria-labelledby": "why", onclick },
    h("div", { class: "stack" }, head, body),
  );

  const explanationOf = latestOnly(async (content, station) => {
    const answer = await call("/explanation", { content, limit: STATIONS_SHOWN });
    const asked = (one) => one.station === station;
    if (station && !answer.stations.some(asked)) {
      answer.stations.push(...(await call("/explanation", { content, station })).stations);
    }
    answer.stations.sort((one, other) => asked(other) - asked(one));
    return answer;
  });

  function open(content, station) {
    fill(title, id(content));
    fill(body, note("Working it out…"));
    element.showModal();
    explanationOf(content, station).then(
      (answer) => fill(body, explain(answer)),
      (error) => fill(body, failure(error)),
    );
  }
  return { element, open };
}

function explain(answer) {
  if (answer.size === null) {
    const cause = answer.banned
      ? "It is banned."
      : "No station has lately reported a request for it. Ids are case-sensitive.";
    return h("p", {}, `Plan ${answer.version} places it nowhere. ${cause}`);
  }
  const where = answer.copies ? `at ${count(answer.copies, "station")}` : "nowhere";
  const rows = answer.stations.map((one) => [
    [
      h("span", { class: `state ${one.held ? "reported" : "new"}` }, id(one.station)),
      note(`${one.held ? "Here" : one.held_before ? "Evicted" : "Not here"}. ${one.reason}`),
    ],
    amount(one.forecast),
    amount(one.saving),
    [amount(one.penalty), note(one.held_before ? "to evict" : "to add")],
    amount(one.room_cost),
  ]);
  const terms = {
    Forecast: "The station's own requests, over the plan's horizon.",
    Saving: "What this copy takes off the whole network's delivery cost.",
    Room: "What it would cost to give up other contents for it.",
  };
  return [
    h(
      "p",
      {},
      `Plan ${answer.version} places it ${where}. It weighs ${amount(answer.forecast)} requests for it over its horizon, at a size of ${size(answer.size)}.`,
    ),
    h(
      "div",
      { class: "reasons" },
      table(["Station", "Forecast#", "Saving#", "Penalty#", "Room#"], rows),
    ),
    rows.length >= STATIONS_SHOWN &&
      note(
        "Stations that hold it come first, then those with the most demand. Others are left out.",
      ),
    h(
      "div",
      {},
      note("A copy is worth adding if its saving is more than the penalty and the room together."),
      Object.entries(terms).map(([term, meaning]) => note(h("b", {}, `${term}. `), meaning)),
    ),
  ];
}
