"""One drop in this process, with its tables in memory: what `simulate`, `Simulation` and the environment share."""

import warnings
from collections.abc import Callable
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

from netsim._errors import InputError, NetsimWarning
from netsim.assembly._advice import advice, unlogged_metrics
from netsim.assembly._build_drop import Drop, build_drop
from netsim.assembly._outline import tables_of
from netsim.assembly._refusals import check_fallback, check_fit, check_memory, checked_inputs
from netsim.assembly._uses import uses_of
from netsim.campaign._entries import scenario_entry
from netsim.campaign._resources import memory_limit
from netsim.campaign._threads import one_thread
from netsim.campaign._warm_up import warm_up, warm_up_wrapped
from netsim.scenario._settings import Scenario
from netsim.store._rows import Rows, drop_keys

if TYPE_CHECKING:
    from netsim.analysis._results import Results

MAX_DROP = 2**31 - 1


def check_one_drop(caller: str, scenario: Scenario, drop: Any) -> None:
    if scenario.sweep:
        raise InputError(
            f"{caller} runs one drop, but the scenario sweeps {', '.join(scenario.sweep)}. Use netsim.run, or choose"
            ' a point with scenario.with_values({"sweep": {}, KEY: VALUE})'
        )
    if isinstance(drop, bool) or not isinstance(drop, Integral) or not 0 <= int(drop) <= MAX_DROP:
        raise InputError(f"drop = {drop!r} should be a whole number from 0 to {MAX_DROP}")


class Setup:
    """A scenario of one allocator, checked and warned of once, from which any number of drops can be built."""

    def __init__(self, scenario: Scenario, allocator: Any) -> None:
        (spec,), inputs = scenario.allocators, checked_inputs(scenario)
        check_memory(scenario, inputs, *memory_limit(), keeps_tables=True)
        check_fit(allocator, spec, inputs.size)
        check_fallback(scenario, inputs.size)
        for text in advice(scenario, inputs, uses_of(scenario, [allocator])):
            warnings.warn(text, NetsimWarning, stacklevel=3)
        warm_up(scenario, spec)
        warm_up_wrapped(scenario, allocator)
        self.scenario, self.inputs = scenario, inputs

    def build(self, drop: int, make: Callable[[], Any]) -> tuple[Drop, "Tables"]:
        tables = Tables(self.scenario, int(drop), tables_of(self.scenario, self.inputs))
        with one_thread("blas"):
            built = build_drop(self.scenario, self.inputs, int(drop), make, tables.add)
        tables.notes = built.notes
        return built, tables


class Tables:
    """The rows of one drop, in memory."""

    def __init__(self, scenario: Scenario, drop: int, names: list[str]) -> None:
        self._scenario, self._drop, self.rows = scenario, drop, {name: Rows(name) for name in names}
        self.notes: dict[str, str] = {}

    def add(self, table: str, record: dict[str, Any]) -> None:
        self.rows[table].add(record)

    @cached_property
    def results(self) -> "Results":
        """Only once the drop has run."""
        from netsim.analysis._results import Results

        label = self._scenario.allocators[0].label
        if "unlogged_metric" in self.notes:
            warnings.warn(unlogged_metrics(label, self.notes["unlogged_metric"]), NetsimWarning, stacklevel=4)
        keys = drop_keys(label, self._drop, {}, {})
        tables = {table: records.take_frame(keys) for table, records in self.rows.items()}
        return Results.in_memory(tables, scenario_entry(self._scenario))
