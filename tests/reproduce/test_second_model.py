"""The paper's schemes against a model that shares nothing with them but the demand."""

import pytest

from benchmarks.table_2 import Day
from rollcache.replay.scenarios import SCENARIOS
from rollcache.replay.schemes import SCHEMES, Run
from rollcache.reproduce.published import COLUMNS


def test_every_scheme_of_table_2_costs_what_the_second_model_says():
    scenario = SCENARIOS["ins-1.2"]
    expected = Day(scenario, 0).costs()
    costs = {name: SCHEMES[name](Run(scenario.workload(), solver="exact")).cost for name in COLUMNS}
    assert costs == pytest.approx({name: expected[name] for name in COLUMNS})
