"""An assessment in an operator's terms: bytes, money, and whether planning pays."""

import json
from collections import Counter
from dataclasses import dataclass

import numpy as np
from rich import box
from rich.table import Table

from rollcache.documents.fields import quoted
from rollcache.files.units import spelled_size
from rollcache.hosts import split_id
from rollcache.replay.assessment import RIVALS, Assessment
from rollcache.replay.output.page import rendered
from rollcache.replay.scoring import Score
from rollcache.replay.trace import MICROSECONDS, Trace

_NAMES = {
    "reactive_local": "Today's caches",
    "reactive_pooled": "Pooled caches",
    "default": "rollcache",
}
_MARGIN = 0.01  # a smaller difference is no reason to change anything
_ENOUGH_HOURS = 48
_SILENT_HOURS = 24
_MONTH_HOURS = 30 * 24
_HOSTS_SHOWN = 10


@dataclass(frozen=True)
class Verdict:
    assessment: Assessment
    origin_price: float | None  # of 10^9 bytes
    keep_host: bool = False

    def findings(self) -> list[str]:
        """Whether planning pays at the given disk, and then what the origin would send."""
        scores = self.assessment.comparison.scores
        ours = _sent(scores["default"])
        against = ", and ".join(
            f"{_change(ours, _sent(scores[name]))} with {_NAMES[name].lower()}" for name in RIVALS
        )
        lines = [
            self._answer(),
            f"With rollcache and disks of {spelled_size(self.assessment.disk)}, the origin would "
            f"send {spelled_size(ours)}. That is {against}.",
        ]
        if self.origin_price is not None:
            saved = self._price(_sent(scores["reactive_local"]) - ours)
            way, monthly = "higher" if saved < 0 else "lower", saved * _MONTH_HOURS / self._hours
            lines.append(
                f"At {self.origin_price:g} per GB, the origin's bill would be {_money(abs(saved))} "
                f"{way} than with today's caches. At that rate, the bill for 30 days would be "
                f"{_money(abs(monthly))} {way}."
            )
        return lines + self._by_host()

    def caption(self) -> str:
        asked = self.assessment.comparison.no_cache
        return (
            f"Clients asked for {spelled_size(asked.asked_bytes.sum())} in {asked.requests:,.0f} "
            f"requests over {self._hours:,g} h. The origin would send:"
        )

    def _by_host(self) -> list[str]:
        """What clients asked of each host in the whole trace, if its ids have hosts."""
        asked = list(self._asked_by_host().items())
        lines = [f"{host}, {spelled_size(size)}" for host, size in asked[:_HOSTS_SHOWN]]
        if rest := [size for _, size in asked[_HOSTS_SHOWN:]]:
            lines.append(f"{len(rest):,} more, {spelled_size(sum(rest))}")
        return [f"By host, the logs ask for: {'; '.join(lines)}."] if lines else []

    def notes(self) -> list[str]:
        """What was assumed, and what makes the figures doubtful."""
        workload, disk = self.assessment.workload, self.assessment.disk
        network = workload.network
        notes = [
            "Today's caches are an LRU at each station. Pooled caches give each content one home "
            "station. All caches start empty, and the origin's bytes include rollcache's downloads."
        ]
        if network.links:
            share = network.links[0].cost / network.origin_cost
            notes.append(
                f"Every station can fetch from every other, at {share:g} times the cost of the "
                "origin. Change that with --peer-cost."
            )
        if len(workload.periods) * network.period_seconds < _ENOUGH_HOURS * 3600:
            notes.append(
                "The logs cover less than two days, so plans have had little time to learn. "
                "Give a week of logs if you can."
            )
        station, hours = _longest_silence(workload.trace)
        if hours >= _SILENT_HOURS:
            notes.append(
                f"The logs of {quoted(station)} have no request for {hours:,.0f} hours in a row. "
                "If some are missing, or a line's time is wrong, these figures mislead. Give "
                "logs of the same days for every station."
            )
        if disk < (median := float(np.median(workload.trace.sizes))):
            notes.append(
                f"A disk of {spelled_size(disk)} is smaller than the median content, of "
                f"{spelled_size(median)}. Does --disk lack its unit?"
            )
        if median == 1:
            notes.append(
                "The logs give no size for most contents. Each of those counts as one byte, so "
                "these figures are too low. Log the bytes sent, or give --log-format."
            )
        return notes

    def table(self) -> Table:
        table = Table("Disk at each station", box=box.SIMPLE_HEAD, pad_edge=False)
        for name in _NAMES.values():
            table.add_column(name, justify="right")
        for disk, sent in self._origin_bytes().items():
            table.add_row(self._label(disk), *map(self._cell, sent.values()))
        return table

    def page(self) -> str:
        by_disk = self._origin_bytes()
        most = max(max(sent.values()) for sent in by_disk.values()) or 1
        rows = {
            self._label(disk): [(self._cell(one), one / most) for one in sent.values()]
            for disk, sent in by_disk.items()
        }
        return rendered(
            "verdict.html",
            title="Does rollcache pay on these logs?",
            verdict=self,
            names=_NAMES.values(),
            rows=rows,
        )

    def network_file(self) -> str:
        document = self.assessment.workload.network.model_dump(mode="json", exclude_unset=True)
        return json.dumps(document, indent=2, ensure_ascii=False) + "\n"

    def document(self) -> dict[str, object]:
        """What `--json` prints."""
        disks: list[dict[str, object]] = []
        for disk, sent in self._origin_bytes().items():
            disks.append({"disk": disk, "origin_bytes": sent})
            if self.origin_price is not None:
                disks[-1]["origin_bill"] = {name: self._price(one) for name, one in sent.items()}
        return self.assessment.comparison.document() | {
            "network": self.assessment.workload.network.model_dump(mode="json"),
            "verdict": self._answer(),
            "disks": disks,
            "asked_bytes_by_host": self._asked_by_host(),
        }

    def _answer(self) -> str:
        scores = self.assessment.comparison.scores
        ours = scores["default"]
        cheapest = min(RIVALS, key=lambda name: scores[name].cost)
        leanest = min(RIVALS, key=lambda name: _sent(scores[name]))
        cost = (
            f"delivery costs {_change(ours.cost, scores[cheapest].cost)} with "
            f"{_NAMES[cheapest].lower()}"
        )
        if ours.cost >= scores[cheapest].cost * (1 - _MARGIN):
            return f"Planning does not pay on these logs: {cost}."
        if _sent(ours) > _sent(scores[leanest]) * (1 + _MARGIN):
            return (
                f"Planning does not pay at the origin alone, which sends less to "
                f"{_NAMES[leanest].lower()}. With the traffic between stations, {cost}."
            )
        return f"Planning pays on these logs: {cost}."

    @property
    def _hours(self) -> float:
        comparison = self.assessment.comparison
        return len(comparison.no_cache.delivery) * comparison.period_seconds / 3600

    def _origin_bytes(self) -> dict[int, dict[str, int]]:
        return {
            disk: {name: _sent(comparison.scores[name]) for name in _NAMES}
            for disk, comparison in self.assessment.by_disk.items()
        }

    def _asked_by_host(self) -> dict[str, int]:
        if not self.keep_host:
            return {}
        trace, asked = self.assessment.workload.trace, Counter[str]()
        sizes = np.bincount(trace.contents, trace.requests, len(trace.sizes)) * trace.sizes
        for content, size in zip(trace.content_ids, sizes.tolist(), strict=True):
            asked[split_id(content)[0] or "no host"] += round(size)
        return dict(asked.most_common())

    def _label(self, disk: int) -> str:
        return spelled_size(disk) + " (given)" * (disk == self.assessment.disk)

    def _cell(self, sent: int) -> str:
        bill = "" if self.origin_price is None else f" for {_money(self._price(sent))}"
        return spelled_size(sent) + bill

    def _price(self, sent: int) -> float:
        return sent / 1e9 * (self.origin_price or 0)


def _longest_silence(trace: Trace) -> tuple[str, float]:
    """The station that goes longest without a request within the trace, and for how many hours."""
    first, last = trace.times[[0, -1]]
    gaps = {
        station: np.diff(trace.times[trace.stations == at], prepend=first, append=last).max()
        for at, station in enumerate(trace.station_ids)
    }
    station = max(gaps, key=gaps.__getitem__)
    return station, float(gaps[station]) / MICROSECONDS / 3600


def _sent(score: Score) -> int:
    return round(float(score.origin_bytes.sum()))


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if amount >= 0.1 or not amount else f"{amount:.4f}"


def _change(ours: float, theirs: float) -> str:
    """Words that go before `with the other`, such as `3.1% less than`."""
    if not theirs:
        return "more than" if ours else "the same as"
    change = round(ours / theirs - 1, 3)
    return f"{abs(change):.1%} {'more' if change > 0 else 'less'} than" if change else "the same as"
