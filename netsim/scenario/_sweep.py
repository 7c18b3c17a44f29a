"""A sweep's points."""

import copy
import json
import math
from dataclasses import dataclass
from itertools import chain, product
from operator import attrgetter
from typing import Any

from netsim._errors import InputError, hint
from netsim._registry import MODEL_KINDS, name_of
from netsim.scenario._allocator_spec import OPTION, allocator_option
from netsim.scenario._explain import fields, models_with_option, show
from netsim.scenario._model_choice import model_option, split, with_name
from netsim.scenario._settings import Scenario
from netsim.scenario._table_keys import TABLE_KEYS

MAX_POINTS = 10_000

_NOT_SWEPT = {
    "drops": "every point runs the same drops; set drops to the largest",
    "allocators": "every listed allocator runs at every point; list them all in allocators",
    "allocator.name": "every listed allocator runs at every point; list them all in allocators",
    "allocator.label": "a label only names an allocator",
    "sweep": "it is the sweep itself",
}
FOLLOWING = {key for key, field in fields(Scenario) if field.default_factory or key.startswith("panel.")}
"""The keys whose default may follow other keys."""


@dataclass(frozen=True)
class Point:
    values: dict[str, Any]
    """By swept key, as validated, with a model's name in place of its class. Empty without a sweep."""
    scenario: Scenario
    """With those values set, and no sweep."""

    def __str__(self) -> str:
        return describe(self.values)


def describe(values: dict[str, Any]) -> str:
    return ", ".join(f"{key} = {show(value)}" for key, value in values.items())


def expand(scenario: Scenario) -> list[Point]:
    """Every combination of the swept values, validated, the last key changing fastest. Repeats count once."""
    for key, values in scenario.sweep.items():
        _check_key(key, values)
        if allocator_option(key) and key != (for_all := f"{OPTION}{option_of(key)}") and for_all in scenario.sweep:
            raise InputError(f"{key} and {for_all} cannot both be swept, since they set the same option")
    count = math.prod(map(len, scenario.sweep.values()))
    if count > MAX_POINTS:
        sizes = " × ".join(f"{len(values)} of {key}" for key, values in scenario.sweep.items())
        raise InputError(f"the sweep has {count:,} points ({sizes}); the limit is {MAX_POINTS:,}")
    points: dict[str, Point] = {}
    for combination in product(*scenario.sweep.values()):
        point = point_at(scenario, dict(zip(scenario.sweep, combination, strict=True)))
        points.setdefault(canonical(point.values), point)
    return list(points.values())


def point_at(scenario: Scenario, values: dict[str, Any]) -> Point:
    try:
        settings = scenario.with_values({"sweep": {}, **values})
    except InputError as error:
        raise InputError(f"at the sweep point {describe(values)}: {error}") from None
    validated = {key: value if option_of(key) else attrgetter(key)(settings) for key, value in values.items()}
    return Point({key: with_name(v) if key in MODEL_KINDS else v for key, v in validated.items()}, settings)


def open_to_sweep(settings: dict[str, Any], points: list[dict[str, Any]]) -> dict[str, Any]:
    """A stored scenario, with None for each default that follows a swept key, and so has no one value.

    `points` has, for each sweep point, the dotted keys that differ from `settings`.
    """
    settings = copy.deepcopy(settings)
    for key in FOLLOWING.intersection(chain(*points)) - settings.get("sweep", {}).keys():
        section, _, name = key.rpartition(".")
        if name in (table := settings.get(section, {}) if section else settings):  # an earlier release had fewer keys
            table[name] = None
    return settings


def option_of(key: str) -> str | None:
    """The option of an allocator or a model that the key sets, if it is no setting."""
    return (allocator_option(key) or model_option(key) or (None, None))[1]


def canonical(value: Any) -> str:
    """JSON text that is equal for equal values: 1 and 1.0 are the same, but true is not."""
    return json.dumps(whole_numbers(value), sort_keys=True, ensure_ascii=False)


def whole_numbers(value: Any) -> Any:
    return json.loads(json.dumps(value), parse_float=lambda text: int(x) if (x := float(text)).is_integer() else x)


def _check_key(key: str, values: list[Any]) -> None:
    option = option_of(key) or ""
    if reason := _NOT_SWEPT.get(OPTION + option if allocator_option(key) else key):
        raise InputError(f"{key} cannot be swept: {reason}")
    if option == "name":
        raise InputError(f'{key} cannot be swept: list the models, as "{key.removesuffix(".name")}" = [...]')
    if (table := key.rpartition(".")[0]) in TABLE_KEYS:
        raise InputError(f'{key} cannot be swept alone: list whole tables, as "{table}" = [{{...}}, {{...}}]')
    known = [name for name, _ in fields(Scenario) if name not in _NOT_SWEPT]
    if key not in known and not option.isidentifier():
        leaf = key.rpartition(".")[2]
        elsewhere = [name for name in known if name.rpartition(".")[2] == leaf]
        elsewhere += [f"{model_key}.{leaf}" for model_key, _ in models_with_option(leaf)]
        elsewhere.sort(key=lambda name: name.partition(".")[0] != key.partition(".")[0])
        advice = f"Did you mean {elsewhere[0]!r}?" if elsewhere else hint(key, [*known, f"{OPTION}OPTION"])
        raise InputError(f"sweep has {key!r}, which is not a known key. {advice}")
    if key in MODEL_KINDS:
        values = _named(key, values)
    try:
        json.dumps(values, allow_nan=False, ensure_ascii=False, sort_keys=True).encode()
    except (TypeError, ValueError):
        raise InputError(
            f"sweep has {key} = {show(values)}; swept values should be finite numbers, text, true, false or lists"
        ) from None


def _named(key: str, values: list[Any]) -> list[Any]:
    """Swept models go by their names, so those must differ."""
    choices = [attrgetter(key)(point_at(Scenario(), {key: value}).scenario) for value in values]
    sources: dict[str, Any] = {}
    for source, _ in map(split, choices):
        if sources.setdefault(name_of(source), source) != source:
            raise InputError(f"sweep has two different {key} named {name_of(source)!r}; rename one, or use an option")
    return [with_name(choice) for choice in choices]
