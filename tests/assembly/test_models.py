from dataclasses import dataclass, replace
from typing import get_args

import pytest
from drops import SMALL

from netsim import Scenario, get_allocator
from netsim.assembly._advice import advice
from netsim.assembly._build_drop import build_drop
from netsim.assembly._footprint import memory_bytes
from netsim.assembly._inputs import load_inputs
from netsim.assembly._models import CHOICES, KEY_OF_FIELD
from netsim.network._traffic import Traffic
from netsim.scenario._explain import fields

FIELDS = dict(fields(Scenario))


@pytest.mark.parametrize("kind", CHOICES)
def test_a_scenario_allows_exactly_the_names_in_a_models_table(kind):
    key, classes = CHOICES[kind]
    assert set(get_args(FIELDS[key].annotation)) == classes.keys()


def test_no_two_sections_share_a_keys_name():
    assert list(KEY_OF_FIELD.values()) == list(FIELDS)


def test_a_traffic_model_needs_only_its_protocol():
    @dataclass(frozen=True)
    class TwoFiles(Traffic):
        def arrivals(self, user, rng):
            yield from [(0.5, 8), (3 + user / 100, 16 + user)]

        def mean_files(self, duration_ms):
            return 2

        def advice(self, outline):
            yield f"{outline.size.users} users"

    scenario, files = Scenario().with_values(SMALL), []
    usual = load_inputs(scenario)
    inputs = replace(usual, models=usual.models._replace(traffic=TwoFiles()))
    assert "21 users" in advice(scenario, inputs)
    assert memory_bytes(scenario, inputs) - memory_bytes(scenario, usual) == 21 * 2 * 100

    def emit(table, row):
        if table == "files":
            files.append((row["user"], round(row["arrived_ms"], 6), row["delivered_bits"]))

    build_drop(scenario, inputs, 0, lambda: get_allocator("zero-forcing"), emit).run()
    assert sorted(files) == [
        row for user in range(21) for row in [(user, 0.5, 8), (user, round(3 + user / 100, 6), 16 + user)]
    ]
