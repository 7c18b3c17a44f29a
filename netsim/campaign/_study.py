"""A scenario with every sweep point, input file and allocator checked: ready to run."""

import copy
import re
from dataclasses import dataclass
from typing import Any

from netsim._errors import InputError
from netsim.allocators._interface import Allocator
from netsim.allocators._registry import get_allocator, resolve
from netsim.campaign._fingerprint import Code, Simulator, code_of, modules_of, simulator_code
from netsim.campaign._resources import check_network_size
from netsim.network._advice import review
from netsim.scenario._allocator_spec import AllocatorSpec
from netsim.scenario._inputs import Inputs, load_inputs
from netsim.scenario._settings import Scenario
from netsim.scenario._sweep import OPTION, Point, canonical, column_kind, column_names, expand
from netsim.store._schemas import COLUMNS

MAX_DROPS = 1_000_000


@dataclass(frozen=True)
class Study:
    scenario: Scenario
    points: list[Point]
    inputs: list[Inputs]
    """For each point."""
    swept: dict[str, dict[str, str]]
    """Each swept key's column and type."""
    code: dict[str, Code]
    """By label."""
    fallbacks: dict[str, Code]
    """By name."""
    simulator: Simulator
    modules: dict[str, str]
    """Checksums of all that a drop may run: the simulator, the allocators, their options and the fallbacks."""
    advice: list[str]


def prepare(scenario: Scenario) -> Study:
    points = expand(scenario)
    total = len(points) * len(scenario.allocators) * scenario.drops
    if total > MAX_DROPS:
        raise InputError(
            f"the study has {total:,} drops ({len(points):,} sweep points × {len(scenario.allocators)} allocators ×"
            f" drops = {scenario.drops:,}); the limit for one run is {MAX_DROPS:,}"
        )
    for spec in scenario.allocators:
        if any("\ud800" <= character <= "\udfff" for character in spec.label):
            raise InputError(f"the label {spec.label!a} is not valid Unicode text")
    factories = [resolve(spec.source) for spec in scenario.allocators]
    inputs: list[Inputs] = []
    advice: dict[str, dict[str, None]] = {}
    modules: dict[str, str] = {}
    tried: set[tuple[str, Any]] = set()
    for point in points:
        try:
            inputs.append(checked_inputs(point.scenario))
            places = {spec.runs_at for spec in point.scenario.allocators}
            for text in review(point.scenario, inputs[-1], places):
                advice.setdefault(re.sub(r"\d[\d.]*", "", text), {})[text] = None
            options = {key: value for key, value in point.values.items() if key.startswith(OPTION)}
            # Constructing an allocator can be slow, so points that cannot differ in the outcome share one try.
            if (
                case := (canonical([options, point.scenario.backhaul.fallback_allocator]), repr(inputs[-1].size))
            ) not in tried:
                tried.add(case)
                for spec in point.scenario.allocators:
                    check_fit(make_allocator(spec), spec, inputs[-1])
                    modules |= modules_of(spec.options)
                check_fallback(point.scenario, inputs[-1])
        except InputError as error:
            if not point.values:
                raise
            raise InputError(f"at the sweep point {point}: {error}") from None
    names = column_names(scenario.sweep, {"allocator", "drop"}.union(*COLUMNS.values()))
    swept = {
        key: {"column": name, "type": column_kind(key, [point.values[key] for point in points], factories)}
        for key, name in names.items()
    }
    code = {spec.label: code_of(spec.source) for spec in scenario.allocators}
    fallbacks = {
        name: code_of(name) for name in {point.scenario.backhaul.fallback_allocator for point in points} if name
    }
    simulator = simulator_code()
    for part in (simulator, *code.values(), *fallbacks.values()):
        modules |= part["modules"]
    # Warnings that differ only in their numbers are given once, for the last point that has them.
    once = [list(texts)[-1] + " Other sweep points are alike." * (len(texts) > 1) for texts in advice.values()]
    return Study(scenario, points, inputs, swept, code, fallbacks, simulator, modules, once)


def checked_inputs(scenario: Scenario) -> Inputs:
    inputs = load_inputs(scenario)
    check_network_size(inputs)
    return inputs


def make_allocator(spec: AllocatorSpec) -> Allocator:
    try:
        options = copy.deepcopy(spec.options)  # as a worker gets them, so that no drop sees what another did to them
    except (TypeError, copy.Error, RuntimeError):
        options = spec.options
    return get_allocator(spec.source, **options)


def check_fit(allocator: Allocator, spec: AllocatorSpec, inputs: Inputs) -> None:
    """Let the allocator refuse the network. At a BS it sees one cell, of about the mean size."""
    if check_size := getattr(allocator, "check_size", None):
        size = inputs.size
        cells, users = (size.cells, size.users) if spec.runs_at == "cloud" else (1, -(-size.users // size.cells))
        try:
            check_size(bands=size.bands, cells=cells, users=users, antennas=size.antennas)
        except InputError as error:
            raise InputError(f"allocator {spec.label!r}: {error}") from None


def check_fallback(scenario: Scenario, inputs: Inputs) -> None:
    if name := scenario.backhaul.fallback_allocator:
        spec = AllocatorSpec(name, f"{name} (backhaul.fallback)", "bs")
        check_fit(make_allocator(spec), spec, inputs)
