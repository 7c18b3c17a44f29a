"""A scenario with every sweep point, input file and allocator checked: ready to run."""

import re
from dataclasses import dataclass
from typing import Any

from netsim._errors import InputError
from netsim._registry import ALLOCATOR
from netsim._unshared import unshared
from netsim.allocators._interface import Allocator
from netsim.allocators._registry import get_allocator
from netsim.assembly._advice import advice
from netsim.assembly._advice_sectors import turned_sectors
from netsim.assembly._advice_unused import idle_everywhere, told_of_sweep
from netsim.assembly._choose_models import keys_in_tables
from netsim.assembly._inputs import Inputs
from netsim.assembly._refusals import check_fallback, check_fit, checked_inputs
from netsim.assembly._uses import Uses, uses_of
from netsim.campaign._identity._fingerprint import Code, Simulator, code_of, modules_of, simulator_code
from netsim.campaign._identity._models import ModelCode, models_of
from netsim.scenario._allocator_spec import OPTION, AllocatorSpec
from netsim.scenario._settings import Scenario
from netsim.scenario._sweep import Point, canonical, expand
from netsim.scenario._swept_columns import column_kind
from netsim.store._conform import swept_entries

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
    models: ModelCode
    simulator: Simulator
    modules: dict[str, str]
    """Checksums of all that a drop may run: the simulator, the allocators, models and fallbacks, and their options."""
    advice: list[str]

    @property
    def notes(self) -> list[str]:
        """What was assumed in reading its files."""
        notes = [note for inputs in self.inputs for table in inputs.lists for note in table.notes]
        return list(dict.fromkeys(notes + [note for inputs in self.inputs for note in turned_sectors(inputs)]))


def prepare(scenario: Scenario) -> Study:
    points = expand(scenario)
    _check_whole(scenario, points)
    inputs: list[Inputs] = []
    warned: list[tuple[str, Inputs]] = []
    modules: dict[str, str] = {}
    inner: dict[str, dict[str, str]] = {spec.label: {} for spec in scenario.allocators}  # the code of what each wraps
    uses: dict[tuple[str, Any], Uses] = {}  # of each case tried
    idle = {key for key, values in scenario.sweep.items() if len(values) > 1}
    for point in points:
        try:
            keys_in_tables(point.scenario, scenario.sweep)
            inputs.append(checked_inputs(point.scenario))
            options = {key: value for key, value in point.values.items() if key.startswith(OPTION)}
            # Constructing an allocator can be slow, so points that cannot differ in the outcome share one try.
            case = canonical([options, point.scenario.backhaul.fallback_allocator]), inputs[-1].size
            if case not in uses:
                allocators = []
                for spec in point.scenario.allocators:
                    check_fit(allocator := make_allocator(spec), spec, inputs[-1].size)
                    allocators.append(allocator)
                    modules |= modules_of(spec.options)
                    if isinstance(other := getattr(allocator, "_wrapped_spec", None), AllocatorSpec):
                        inner[spec.label] |= code_of(other.source)["modules"]
                check_fallback(point.scenario, inputs[-1].size)
                uses[case] = uses_of(point.scenario, allocators)
            warned += [(text, inputs[-1]) for text in advice(point.scenario, inputs[-1], uses[case])]
            idle = idle_everywhere(idle, point.scenario, inputs[-1], uses[case])
        except InputError as error:
            if not point.values:
                raise
            raise InputError(f"at the sweep point {point}: {error}") from None
    code = {spec.label: code_of(spec.source) for spec in scenario.allocators}
    for label, wrapped in inner.items():
        code[label]["modules"] |= wrapped
    fallbacks = {
        name: code_of(name) for name in {point.scenario.backhaul.fallback_allocator for point in points} if name
    }
    simulator, models = simulator_code(), models_of(point.scenario for point in points)
    for part in (simulator, *code.values(), *fallbacks.values(), *filter(None, models.values())):
        modules |= part["modules"]
    swept = _swept_columns(scenario, points)
    warnings = [told_of_sweep(text, idle) for text in _once_each(warned)]
    return Study(scenario, points, inputs, swept, code, fallbacks, models, simulator, modules, warnings)


def _check_whole(scenario: Scenario, points: list[Point]) -> None:
    """What is the same at every point."""
    total = len(points) * len(scenario.allocators) * scenario.drops
    if total > MAX_DROPS:
        raise InputError(
            f"the study has {total:,} drops ({len(points):,} sweep points × {len(scenario.allocators)} allocators ×"
            f" drops = {scenario.drops:,}); the limit for one run is {MAX_DROPS:,}"
        )
    for spec in scenario.allocators:
        if any("\ud800" <= character <= "\udfff" for character in spec.label):
            raise InputError(f"the label {spec.label!a} is not valid Unicode text")
        ALLOCATOR.resolve(spec.source)


def _swept_columns(scenario: Scenario, points: list[Point]) -> dict[str, dict[str, str]]:
    swept: dict[str, dict[str, str]] = {}
    for key in scenario.sweep:  # one by one, so that an earlier key has the first choice of a name
        column_type = column_kind(key, points)
        swept = swept_entries({"swept": swept | {key: {"column": key.replace(".", "_"), "type": column_type}}})
    return swept


def _once_each(warned: list[tuple[str, Inputs]]) -> list[str]:
    """Warnings that differ only in their numbers are given once, for the last point that has them."""
    alike: dict[tuple[str, ...], dict[str, None]] = {}
    for text, inputs in warned:
        kind = re.sub(r"\d[\d.]*", "", text), *(table.path for table in inputs.lists if table.path in text)
        alike.setdefault(kind, {})[text] = None
    return [
        f"{last.removesuffix('.')}. Other sweep points are alike." if others else last
        for *others, last in alike.values()
    ]


def make_allocator(spec: AllocatorSpec) -> Allocator:
    with_closures = getattr(ALLOCATOR.resolve(spec.source), "_keeps_state_in_closures", False)
    return get_allocator(spec.source, **unshared(spec.options, with_closures=with_closures))
