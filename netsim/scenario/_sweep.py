"""A sweep's points, and the typed column that each swept key adds to the tables."""

import inspect
import json
import math
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from itertools import product
from operator import attrgetter
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from netsim._errors import InputError, hint
from netsim.scenario._explain import fields, show
from netsim.scenario._settings import Scenario
from netsim.scenario._table_keys import TABLE_KEYS
from netsim.scenario._toml import FILE_KEYS

MAX_POINTS = 10_000
OPTION = "allocator."

_NOT_SWEPT = {
    "drops": "every point runs the same drops; set drops to the largest",
    "allocators": "every listed allocator runs at every point; list them all in allocators",
    "allocator.name": "every listed allocator runs at every point; list them all in allocators",
    "allocator.label": "a label only names an allocator",
    "sweep": "it is the sweep itself",
}
_KINDS = {bool: "bool", int: "int", float: "float", str: "text"}


@dataclass(frozen=True)
class Point:
    values: dict[str, Any]
    """By swept key, as validated. Empty without a sweep."""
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
    return Point({k: v if k.startswith(OPTION) else attrgetter(k)(settings) for k, v in values.items()}, settings)


def canonical(value: Any) -> str:
    """JSON text that is equal for equal values: 1 and 1.0 are the same, but true is not."""
    plain = json.loads(json.dumps(value), parse_float=lambda text: int(x) if (x := float(text)).is_integer() else x)
    return json.dumps(plain, sort_keys=True, ensure_ascii=False)


def column_kind(key: str, values: list[Any], factories: Iterable[Callable[..., Any]]) -> str:
    """The first declared type that holds all the values: of the setting, or of the allocators' option."""
    if key.startswith(OPTION):
        declared = {kind for factory in factories for kind in _option_types(factory, key.removeprefix(OPTION))}
    else:
        declared = _types(dict(fields(Scenario))[key].annotation)
    for types in (declared, {type(value) for value in values}):
        for python_type, kind in _KINDS.items():
            if python_type in types and all(fits(value, kind) for value in values):
                return kind
    return "json"


def fits(value: Any, kind: str) -> bool:
    """Whether a column of this kind holds the value exactly."""
    if value is None or kind == "json":
        return True
    if type(value) in (int, float) and kind == "int":
        return value == int(value) and abs(value) < 2**63
    if type(value) is int and kind == "float":
        return abs(value) <= 2**53
    return _KINDS.get(type(value)) == kind


def cells(key: str, values: list[Any], kind: str) -> list[Any]:
    """The values as their column shows them. Files go by their path below the folder that they share."""
    if key in FILE_KEYS and (paths := [value for value in values if value is not None]):
        shared = os.path.commonpath([os.path.dirname(path) for path in paths])
        return [value and os.path.relpath(value, shared).replace(os.sep, "/") for value in values]
    converters: dict[str, Callable[[Any], Any]] = {"int": int, "float": float, "json": canonical}
    return [value if value is None or kind not in converters else converters[kind](value) for value in values]


def _check_key(key: str, values: list[Any]) -> None:
    if key in _NOT_SWEPT:
        raise InputError(f"{key} cannot be swept: {_NOT_SWEPT[key]}")
    if (table := key.rpartition(".")[0]) in TABLE_KEYS:
        raise InputError(f'{key} cannot be swept alone: list whole tables, as "{table}" = [{{...}}, {{...}}]')
    known = [name for name, _ in fields(Scenario) if name not in _NOT_SWEPT]
    if key not in known and not (key.startswith(OPTION) and key.removeprefix(OPTION).isidentifier()):
        leaf = key.rpartition(".")[2]
        elsewhere = [name for name in known if name.rpartition(".")[2] == leaf]
        advice = f"Did you mean {elsewhere[0]!r}?" if elsewhere else hint(key, [*known, f"{OPTION}OPTION"])
        raise InputError(f"sweep has {key!r}, which is not a known key. {advice}")
    try:
        json.dumps(values, allow_nan=False, ensure_ascii=False, sort_keys=True).encode()
    except (TypeError, ValueError):
        raise InputError(
            f"sweep has {key} = {show(values)}; swept values should be finite numbers, text, true, false or lists"
        ) from None


def _types(annotation: Any) -> set[Any]:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if isinstance(annotation, str):  # not evaluated, under `from __future__ import annotations`
        return {kind for kind in _KINDS if kind.__name__ in re.findall(r"\w+", annotation)}
    if origin is Literal:
        return {type(argument) for argument in arguments}
    if origin is Annotated:
        return _types(arguments[0])
    if origin in (Union, UnionType):
        return {kind for argument in arguments for kind in _types(argument)}
    return {annotation}


def _option_types(factory: Callable[..., Any], option: str) -> set[Any]:
    try:
        parameter = inspect.signature(factory).parameters[option]
    except (KeyError, TypeError, ValueError):
        return set()
    return {type(parameter.default)} if parameter.annotation is parameter.empty else _types(parameter.annotation)
