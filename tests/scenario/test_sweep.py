import numpy as np
import pytest

from netsim import InputError, Scenario
from netsim.scenario._sweep import Point, expand
from netsim.scenario._swept_columns import cells, column_kind


def test_every_combination_is_a_point_with_the_last_key_fastest():
    points = expand(Scenario(sweep={"backhaul.latency_ms": [0, 2], "allocator.iterations": np.array([5, 15])}))
    found = [(p.scenario.backhaul.latency_ms, p.scenario.allocators[0].options["iterations"]) for p in points]
    assert found == [(0, 5), (0, 15), (2, 5), (2, 15)]
    assert not any(point.scenario.sweep for point in points)


def test_no_sweep_is_one_point():
    (point,) = expand(Scenario(seed=3))
    assert (point.values, point.scenario.seed) == ({}, 3)


def test_defaults_follow_a_swept_key_unless_they_were_given():
    assert [p.scenario.warmup_slots for p in expand(Scenario(sweep={"slots": [30, 90]}))] == [10, 30]
    assert [p.scenario.warmup_slots for p in expand(Scenario(warmup_slots=5, sweep={"slots": [30, 90]}))] == [5, 5]


def test_equal_numbers_are_one_point_but_true_is_not_one():
    assert len(expand(Scenario(sweep={"backhaul.latency_ms": [1, 1.0, 0, -0.0]}))) == 2
    assert len(expand(Scenario(sweep={"allocator.x": [1, 1.0, True, [1], [1.0]]}))) == 3


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"backhaul.latency": [1]}, "Did you mean 'backhaul.latency_ms'"),
        ({"speed_kmh": [1]}, "Did you mean 'channel.speed_kmh'"),
        ({"backhaul": [1]}, "not a known key"),
        ({"traffic.jitter_ms": [1]}, "Did you mean .traffic.model.jitter_ms"),
        ({"drops": [1, 2]}, "drops cannot be swept"),
        ({"allocator.name": ["sqp"]}, "list them all in allocators"),
        ({"allocator.x": [object()]}, "should be finite numbers"),
        ({"allocator.x": [float("nan")]}, "should be finite numbers"),
        ({"seed": [0], "network.sites": [7, 8]}, "at the sweep point seed = 0, network.sites = 8: .*rings"),
        ({"seed": range(101), "slots": range(1, 101)}, r"10,100 points \(101 of seed × 100 of slots\).*10,000"),
    ],
)
def test_a_bad_sweep_is_refused(sweep, message):
    with pytest.raises(InputError, match=message):
        expand(Scenario(sweep=sweep))


def factory(step: float = 1, count: "int | None" = None, scale=0.5, anything=None):
    pass


@pytest.mark.parametrize(
    ("key", "values", "kind"),
    [
        ("backhaul.latency_ms", [0, 1], "float"),
        ("backhaul.latency_ms", [0, [1, 2]], "json"),
        ("network.sectors", [1, 3], "int"),
        ("csi.quantization_bits", [None], "int"),
        ("network.wraparound", [True], "bool"),
        ("channel.fading", ["iid"], "text"),
        ("log.tables", [[]], "json"),
        ("allocator.step", [1, 2], "float"),
        ("allocator.count", [None], "int"),
        ("allocator.scale", [1], "float"),
        ("allocator.anything", [1, 2], "int"),
        ("allocator.anything", [1, 2.5], "float"),
        ("allocator.anything", [1, "auto"], "json"),
        ("allocator.anything", [2**70], "json"),
        ("allocator.runs_at", ["bs"], "text"),
    ],
)
def test_a_column_takes_the_declared_type_if_that_holds_its_values(key, values, kind):
    points = [Point({key: value}, Scenario(allocators=[factory])) for value in values]
    assert column_kind(key, points) == kind


def test_lists_are_shown_as_json_and_files_by_name():
    assert cells("backhaul.latency_ms", [1.0, [0.5, 2.0]], "json") == ["1", "[0.5, 2]"]
    assert cells("channel.file", ["/data/a/h.npy", None, "/data/b.npy"], "text") == ["a/h.npy", None, "b.npy"]
