// How the disks and the demand are shared among the hosts.

import { card, h, id, note, table } from "./dom.js";
import { count, percent, size, sum } from "./format.js";

const HOSTS_SHOWN = 20;

export function hostsCard(hosts) {
  const planned = sum(hosts, (one) => one.planned_bytes);
  const asked = sum(hosts, (one) => one.asked_bytes);
  const rows = hosts
    .slice(0, HOSTS_SHOWN)
    .map((one) => [
      id(one.host),
      size(one.planned_bytes, "B"),
      percent(one.planned_bytes / planned),
      size(one.asked_bytes, "B"),
      percent(one.asked_bytes / asked),
    ]);
  const hidden = hosts.length - rows.length;
  return card(
    "Hosts",
    "What the newest plan keeps of each host, and what clients asked of it in the last period.",
    table(["Host", "Planned#", "Share#", "Asked for#", "Share#"], rows),
    hidden > 0 && note(`And ${count(hidden, "smaller host")}.`),
  );
}
