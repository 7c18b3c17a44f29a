"""`netsim.simulate`: one drop in this process, with its tables kept in memory."""

import warnings
from collections.abc import Callable
from numbers import Integral
from typing import TYPE_CHECKING, Any

from netsim._errors import InputError, NetsimWarning
from netsim.assembly._advice import advice
from netsim.assembly._build_drop import Drop, build_drop
from netsim.assembly._outline import tables_of
from netsim.assembly._refusals import check_fallback, check_fit, check_memory, checked_inputs
from netsim.assembly._uses import uses_of
from netsim.campaign._entries import scenario_entry
from netsim.campaign._resources import memory_limit
from netsim.campaign._study import make_allocator
from netsim.campaign._threads import one_thread
from netsim.campaign._warm_up import warm_up
from netsim.scenario._settings import Scenario, ScenarioLike, as_scenario
from netsim.store._rows import Rows, drop_keys

if TYPE_CHECKING:
    from netsim.analysis._results import Results

_MAX_DROP = 2**31 - 1


def simulate(scenario: ScenarioLike, allocator: Any = None, drop: int = 0) -> "Results":
    """Run one drop in this process, without touching the disk. Exceptions reach the caller as they are.

    Args:
        scenario: as for `run`, but with no sweep.
        allocator: a live instance, which runs in the cloud and keeps its state; or a name, a class or a table as
            in the scenario's `allocators`. None takes the scenario's own, if it lists only one.
        drop: which drop. It has the same users and fading as that drop of `run`.
    """
    settings, live = as_scenario(scenario), hasattr(allocator, "allocate") and not isinstance(allocator, type)
    check_one_drop("simulate", settings, drop)
    if allocator is not None:
        settings = settings.with_values({"allocators": type(allocator) if live else allocator})
    if len(settings.allocators) > 1:
        labels = ", ".join(spec.label for spec in settings.allocators)
        raise InputError(f"simulate runs one allocator, but found {labels}; pass one of them")
    built, results = in_memory(settings, drop, lambda: allocator if live else make_allocator(settings.allocators[0]))
    with one_thread("blas"):  # a learner's own OpenMP threads are left to it
        built.run()
    return results()


def check_one_drop(caller: str, scenario: Scenario, drop: Any) -> None:
    if scenario.sweep:
        raise InputError(
            f"{caller} runs one drop, but the scenario sweeps {', '.join(scenario.sweep)}. Use netsim.run, or choose"
            ' a point with scenario.with_values({"sweep": {}, KEY: VALUE})'
        )
    if isinstance(drop, bool) or not isinstance(drop, Integral) or not 0 <= int(drop) <= _MAX_DROP:
        raise InputError(f"drop = {drop!r} should be a whole number from 0 to {_MAX_DROP}")


def in_memory(scenario: Scenario, drop: int, make: Callable[[], Any]) -> tuple[Drop, Callable[[], "Results"]]:
    """Check and build a drop of one allocator. Call the function once, after the drop has run."""
    (spec,), inputs = scenario.allocators, checked_inputs(scenario)
    check_memory(scenario, inputs, *memory_limit())
    check_fit(allocator := make(), spec, inputs.size)
    check_fallback(scenario, inputs.size)
    for text in advice(scenario, inputs, uses_of(scenario, [allocator])):
        warnings.warn(text, NetsimWarning, stacklevel=3)
    warm_up(scenario, spec)
    rows = {table: Rows(table) for table in tables_of(scenario, inputs)}

    def results() -> "Results":
        from netsim.analysis._results import Results

        keys = drop_keys(spec.label, int(drop), {}, {})
        tables = {table: records.take_table(keys).to_pandas() for table, records in rows.items()}
        return Results.in_memory(tables, scenario_entry(scenario))

    with one_thread("blas"):
        return build_drop(scenario, inputs, int(drop), make, lambda table, record: rows[table].add(record)), results
