"""Which statement of a size holds, and that the first release's ledgers still load."""

import json

import numpy as np
import pytest

from rollcache.control.storage import blobs
from rollcache.documents.stations import Report
from rollcache.planning.ledger import Ledger
from rollcache.planning.sizes import Sizes


def reports(*stated):
    return [Report(period_start="2025-03-01T00:00:00Z", counts={}, sizes=one) for one in stated]


def test_the_newest_statement_holds_and_then_the_largest_in_any_order():
    for seed in range(100):
        random, sizes, said = np.random.default_rng(seed), Sizes(), {"/unknown": [(0, 0, 1)]}
        for period, is_ack in random.integers(0, [4, 2], (8, 2)).tolist():
            stated = [
                {f"/{content}": size for content, size in pairs}
                for pairs in random.integers(1, [9, 50], (2, 3, 2)).tolist()
            ]
            if is_ack:
                sizes = sizes.with_corrections(period, stated)
            else:
                sizes = sizes.with_reports(period, reports(*stated))
            for content, size in (pair for one in stated for pair in one.items()):
                said.setdefault(content, []).append((period, is_ack, size))
        sizes = blobs.unpack(Ledger, blobs.pack(Ledger(sizes=sizes))).sizes
        expected = [max(statements)[2] for statements in said.values()]
        assert sizes.of_each(said).tolist() == list(map(sizes.of, said)) == expected, seed


def test_a_withdrawn_report_gives_way_to_the_statement_before():
    sizes = Sizes().with_operator_sizes({"/a": 9}).with_operator_sizes({"/a": 4})
    sizes = sizes.with_reports(5, reports({"/a": 7, "/b": 7, "/c": 7}))
    sizes = sizes.with_reports(3, reports({"/b": 2}))
    assert sizes.without_reports(5).of_each(["/a", "/b", "/c"]).tolist() == [4, 2, 1]
    assert sizes.without_reports(3).without_reports(5).of("/b") == 1


def test_old_sizes_are_forgotten_unless_their_contents_are_live():
    sizes = Sizes().with_reports(1, reports({"/a": 2, "/b": 3})).with_reports(2, reports({"/c": 4}))
    assert sizes.without_older(2, ["/b"], 9).of_each(["/a", "/b", "/c"]).tolist() == [1, 3, 4]


@pytest.mark.parametrize(("most", "kept"), [(1, [1, 3, 1, 1, 6]), (2, [1, 3, 4, 5, 6])])
def test_unused_sizes_give_way_to_newer_ones_a_whole_period_at_a_time(most, kept):
    sizes = Sizes()
    for period, stated in enumerate([{"/a": 2, "/b": 3}, {"/c": 4, "/d": 5}, {"/e": 6}]):
        sizes = sizes.with_reports(period, reports(stated))
    assert sizes.without_older(0, ["/b"], most).of_each(sizes.contents).tolist() == kept


def test_a_ledger_of_the_first_release_keeps_its_sizes_and_trials():
    trials = {"0": {"copies": {"/b": 2}, "saving": 8}, "1": {"copies": {"/a": 1}, "saving": 5}}
    stored = {
        "sizes": {"statements": {"/a": [[10, 7], [6, 3]], "/b": [[10, 5]]}},
        "trials": {"by_horizon": trials},
    }
    ledger = blobs.unpack(Ledger, blobs.pack_json(json.dumps(stored).encode()))
    assert ledger.sizes.of_each(["/a", "/b"]).tolist() == [7, 5]
    assert ledger.sizes.without_reports(5).of_each(["/a", "/b"]).tolist() == [3, 1]
    assert (ledger.trials.best, ledger.trials.contents) == (0, ("/a", "/b"))
    assert [one.copies.tolist() for one in ledger.trials.by_horizon.values()] == [[0, 2], [1, 0]]
