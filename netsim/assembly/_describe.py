"""What was read for a sweep point, in words."""

from collections.abc import Iterable, Iterator

import numpy as np

from netsim.assembly._inputs import Inputs
from netsim.scenario._files._lists._columns import DEGREES
from netsim.scenario._files._lists._table import Table
from netsim.scenario._settings import Scenario


def describe_inputs(inputs: Inputs) -> Iterator[str]:
    size, layout = inputs.size, inputs.layout
    sectors = np.count_nonzero(~np.isnan(layout.azimuth_deg))
    bands = _count(size.bands // size.subbands, "band") + f" of {size.subbands:,} subbands" * (size.subbands > 1)
    yield (
        f"network: {_count(size.sites, 'site')}, {_count(size.cells, 'BS')} ({_count(sectors, 'sector')}),"
        f" {_count(size.users, 'user')}, {_count(size.antennas, 'antenna')}, {bands}"
    )
    if inputs.sites:
        yield from _list("sites:", inputs.sites, layout.site_xy_m)
    elif inputs.square_m:
        yield f"sites:   at random in a square of {inputs.square_m:,.0f} m, anew in each drop"
    elif not np.isnan(layout.site_xy_m).any():
        yield f"sites:   hexagonal; extent {_extent(layout.site_xy_m)}"
    if inputs.users and inputs.user_xy_m is not None:
        yield from _list("users:", inputs.users, inputs.user_xy_m)
    if inputs.trace:
        yield f"channel: {inputs.trace.describe().removesuffix(',')}"


def describe_load(points: Iterable[tuple[Scenario, Inputs]]) -> Iterator[str]:
    """Over the sweep points with bursty traffic."""
    of_user: dict[str, float] = {}
    loads = []
    for scenario, inputs in points:
        if (case := repr((scenario.traffic, scenario.slots, scenario.tti_ms))) not in of_user:
            of_user[case] = inputs.models.traffic.user_mbps(inputs.size.users)
        loads += [of_user[case] * inputs.size.users / inputs.size.cells] * (of_user[case] > 0)
    if loads:
        span = " to ".join(dict.fromkeys(f"{float(f'{load:.3g}'):,g}" for load in (min(loads), max(loads))))
        yield f"load:    about {span} Mbit/s offered to a cell, on average"


def _list(label: str, table: Table, xy_m: np.ndarray) -> Iterator[str]:
    yield f"{label:9}{table.path}: {len(table.lines):,} of {_count(table.total_rows, 'row')}"
    extent = _extent(xy_m)
    if (degrees := table.positions.get(DEGREES)) is not None:
        extent += ", around latitude {:.4f}, longitude {:.4f}".format(*np.quantile(degrees, 0.5, 0, method="lower"))
    details = {"extent": extent, "columns used": ", ".join(table.used)}
    details["columns ignored"] = ", ".join(map(repr, table.ignored)) or "none"
    for name, values in table.numbers.items():
        if name != "site" and (given := values[~np.isnan(values)]).size:
            empty = f"; empty in {_count(values.size - given.size, 'row')}" * (given.size < values.size)
            details[name] = f"{given.min():g} to {given.max():g}{empty}"
    yield from (f"{'':9}{name}: {text}" for name, text in details.items())


def _extent(xy_m: np.ndarray) -> str:
    return "{:,.0f} m east to west by {:,.0f} m north to south".format(*np.ptp(xy_m, axis=0))


def _count(number: int | np.integer, noun: str) -> str:
    return f"{number:,} {noun}{'s' * bool(number != 1)}"
