import pickle
import tomllib

import numpy as np
import pytest

from netsim import InputError, Scenario
from netsim.scenario._explain import fields
from netsim.scenario._settings import as_scenario
from netsim.scenario._template import template


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"network": {"antenas": 4}}, ["network.antenas = 4", "Did you mean 'antennas'"]),
        ({"netwrok": {}}, ["Did you mean 'network'"]),
        ({"latency_ms": 1}, ["in the section [backhaul]"]),
        ({"network": {"drops": 1}}, ["above all sections"]),
        ({"channel": {"fading": "Jakes"}}, ['"Jakes"', "Did you mean 'jakes'", "iid, none"]),
        ({"network": {"sites": 8}}, ["network.sites = 8", "1, 7, 19"]),
        ({"network": {"sectors": True}}, ["network.sectors = true", "1 or 3"]),
        ({"drops": 0}, ["drops = 0", "greater than or equal to 1"]),
        ({"drops": True}, ["drops = true", "integer"]),
        ({"slots": "300"}, ['slots = "300"', "integer"]),
        ({"tti_ms": float("nan")}, ["tti_ms = NaN", "finite"]),
        ({"backhaul": {"latency_ms": [1, -1]}}, ["backhaul.latency_ms = [1, -1]", "from 0 to"]),
        ({"radio": {"tx_power_dbm": [20, 30]}}, ["under [sweep]"]),
        ({"warmup_slots": 300}, ["warmup_slots = 300", "slots = 300"]),
        ({"network": {"isd_m": 15}}, ["min_distance_m = 10", "isd_m = 15"]),
        ({"network": {"sites_file": "a.csv", "wraparound": True}}, ["wraparound", "sites_file"]),
        ({"network": 7}, ["should be a section"]),
        ({"allocators": []}, ["should not be empty"]),
        ({"allocators": ["sqp", {"name": "sqp"}]}, ["two with the label 'sqp'"]),
        ({"allocators": [{"label": "x"}]}, ["allocators[0]", "should be a name"]),
        ({"allocators": [{"name": "sqp", "runs_at": "BS"}]}, ["Did you mean 'bs'"]),
        ({"log": {"tables": ["stream"]}}, ["Did you mean 'streams'"]),
    ],
)
def test_a_bad_setting_gets_one_line_with_key_value_and_remedy(settings, words):
    with pytest.raises(InputError) as caught:
        Scenario(**settings)
    assert "\n" not in str(caught.value)
    assert [word for word in words if word not in str(caught.value)] == []


def test_defaults_that_follow_other_keys_keep_following_them():
    scenario = pickle.loads(pickle.dumps(Scenario(slots=30)))
    assert (scenario.warmup_slots, scenario.with_values({"slots": 90}).warmup_slots) == (10, 30)
    assert Scenario(warmup_slots=5).with_values({"slots": 90}).warmup_slots == 5
    assert scenario.with_values({"network.sectors": 3}).network.association == "strongest"
    assert not scenario.with_values({"network.sites_file": "a.csv"}).network.wraparound
    replay = scenario.with_values({"channel.file": "h.npy"})
    assert replay.network.association == "strongest"
    assert replay.with_values({"channel.file": None}).network.association == "nearest"
    assert Scenario().network.association == "nearest"


@pytest.mark.parametrize("base", [{}, {"slots": 30, "network.sectors": 3, "network.users": 5, "panel.columns": 2}])
def test_none_leaves_any_key_unset(base):
    scenario = Scenario().with_values(base)
    for key in {key for key, _ in fields(Scenario)} | Scenario.model_fields.keys():
        others = {name: value for name, value in base.items() if key not in (name, name.partition(".")[0])}
        assert scenario.with_values({key: None}) == Scenario().with_values(others), key
        section, _, name = key.partition(".")
        assert Scenario(**{section: {name: None} if name else None}).model_dump() == Scenario().model_dump(), key


def test_none_gives_a_key_back_to_those_that_it_follows():
    network = {"sectors": 3, "association": "nearest", "antennas": 32, "users_per_cell": 2, "wraparound": False}
    scenario = Scenario(slots=30, warmup_slots=1, network=network, panel={"port_columns": 8}, sweep={"seed": [1, 2]})
    unset = ["warmup_slots", "sweep.seed", "panel.port_columns", *(f"network.{name}" for name in list(network)[1:])]
    scenario = scenario.with_values(dict.fromkeys(unset) | {"panel.columns": 3})
    assert [getattr(scenario.network, name) for name in network] == [3, "strongest", 2 * 2 * 3, 80, True]
    assert (scenario.warmup_slots, scenario.sweep) == (10, {})
    with pytest.raises(InputError, match="Did you mean 'antennas'"):
        scenario.with_values({"network.antenas": None})


def test_numpy_values_ranges_and_tuples_are_taken_as_plain_ones():
    given = Scenario(drops=np.int64(3), sweep={"seed": range(2), "tti_ms": np.array([0.5, 1]), "slots": (9,)})
    assert given == Scenario(drops=3, sweep={"seed": [0, 1], "tti_ms": [0.5, 1.0], "slots": [9]})


def test_an_allocator_option_reaches_every_listed_allocator():
    scenario = Scenario().with_values({"allocator.iterations": 3, "allocators": ["sqp", {"name": dict, "a": 1}]})
    assert [spec.options for spec in scenario.allocators] == [{"iterations": 3}, {"a": 1, "iterations": 3}]


def test_a_copy_that_skipped_validation_is_refused_before_it_runs():
    with pytest.raises(InputError, match="drops = -1"):
        as_scenario(Scenario().model_copy(update={"drops": -1}))


def test_the_template_is_the_defaults_and_its_commented_keys_are_real():
    assert Scenario(**tomllib.loads(template())).model_dump() == Scenario().model_dump()
    lines = template().splitlines()
    commented = [number for number, line in enumerate(lines) if line.startswith("# ") and " = " in line]
    assert len(commented) > 10
    for number in commented:
        changed = [*lines[:number], lines[number][2:], *lines[number + 1 :]]
        Scenario(**tomllib.loads("\n".join(changed)))


def test_a_dict_for_a_section_keeps_its_other_keys():
    network = Scenario(network={"sites": 19}).with_values({"network.antennas": 4, "network": {"isd_m": 500}}).network
    assert (network.sites, network.antennas, network.isd_m) == (19, 4, 500)


def test_a_value_for_a_swept_key_becomes_its_only_one():
    scenario = Scenario(sweep={"radio.tx_power_dbm": [20, 30], "allocator.iterations": [1, 2], "seed": [1, 2]})
    changed = scenario.with_values({"radio": {"tx_power_dbm": 46}, "allocator.iterations": 3})
    assert changed.sweep == {"radio.tx_power_dbm": [46], "allocator.iterations": [3], "seed": [1, 2]}
    assert scenario.with_values({"sweep": {}, "seed": 5}).sweep == {}


def test_the_word_unset_stands_for_none_in_numeric_keys_only():
    limited = Scenario(cooperation={"sharing_mbps": 5}, sweep={"csi.pilot_power_dbm": [0, "unset"]})
    assert limited.sweep == {"csi.pilot_power_dbm": [0, None]}
    assert limited.with_values({"cooperation.sharing_mbps": "unset"}).cooperation.sharing_mbps is None
    assert Scenario(channel={"file_variable": "unset"}).channel.file_variable == "unset"


@pytest.mark.parametrize("key", ["backhaul.latency_ms", "backhaul.loss", "network.sectors", "network.user_antennas"])
def test_unset_is_taken_by_keys_that_also_take_lists_or_only_a_few_numbers(key):
    assert Scenario().with_values({key: "unset"}) == Scenario()
    assert Scenario(sweep={key: [1, "unset"]}).sweep == {key: [1, None]}
    with pytest.raises(InputError, match='"unset"'):
        Scenario().with_values({key: [1, "unset"]})


@pytest.mark.parametrize(
    ("key", "line"),
    [
        ("traffic.deadline_ms", '[traffic]: model = {name = "periodic", deadline_ms = 2}'),
        ("traffic.jitter_ms", '[traffic]: model = {name = "periodic", jitter_ms = 2}'),
        ("cloud.alpha", '[cloud]: objective = {name = "alpha-fair", alpha = 2}'),
        ("channel.walls", '[channel]: path_loss = {name = "module:Class", walls = 2}'),
    ],
)
def test_a_models_option_given_as_a_key_is_shown_in_its_table(key, line):
    with pytest.raises(InputError) as caught:
        Scenario().with_values({key: 2})
    assert str(caught.value).endswith(line)
