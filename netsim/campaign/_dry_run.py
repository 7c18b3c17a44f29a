"""`netsim run --dry-run`: make every check of a run, and say what it would read and take. Nothing is written."""

import os
import warnings
from collections.abc import Iterator
from contextlib import nullcontext

from netsim._errors import InputError, NetsimWarning
from netsim.assembly._describe import describe_inputs, describe_load
from netsim.assembly._footprint import amount
from netsim.campaign._budget import budget
from netsim.campaign._cluster import connect
from netsim.campaign._plan import make_plan
from netsim.campaign._progress import Progress
from netsim.campaign._resources import nearest_existing
from netsim.campaign._resume import announce, take_stock, work_left
from netsim.campaign._run import check_arguments, folder_of
from netsim.campaign._study import Study, prepare
from netsim.scenario._settings import Scenario
from netsim.store._strays import check_usable

_MOST_NETWORKS = 10


def dry_run(
    scenario: Scenario, out: str | None, jobs: int | None, scheduler: str | None, only: str | None, accept_code: bool
) -> str:
    check_arguments(out, jobs, scheduler, only)
    study, folder, finished = prepare(scenario), folder_of(out), 0
    if out is None:
        plan = make_plan(study, folder, None, [], False)
        work = work_left(plan, [], only, folder)
    else:
        check_usable(folder)
        stock = take_stock(study, folder, only, accept_code)
        announce(stock, folder, Progress(shown=False))
        plan, work, finished = stock.plan, stock.work, sum(map(stock.plan.has, stock.whole))
    with nullcontext() if scheduler is None or only else connect(scheduler) as client:
        needs = budget(plan, work, folder, jobs, client)
    place = nearest_existing(folder)
    if not (place.is_dir() and os.access(place, os.W_OK | os.X_OK)):
        raise InputError(f"cannot use {folder} as the result folder: {place} is not a folder that can be written to")
    for advice in study.advice:
        warnings.warn(advice, NetsimWarning, stacklevel=2)

    factors = (
        f"sweep points × allocators × drops = {len(study.points):,} × {len(scenario.allocators):,} × {scenario.drops:,}"
    )
    counts = f"{len(work.missing):,} to run, {finished:,} already there"
    at_once = "on the cluster" if client else f"{needs.jobs} at a time"
    return "\n".join(
        [
            *_networks(study),
            *describe_load(zip((point.scenario for point in study.points), study.inputs, strict=True)),
            *(f"note:    {note}" for note in (*study.notes, work.note) if note),
            f"drops:   {counts} ({factors}), of {scenario.slots:,} slots",
            f"memory:  about {amount(needs.memory_bytes)} for a drop, {at_once}",
            f"disk:    about {amount(needs.disk_bytes)}, in {folder}",
            "All checks passed. Nothing was written.",
        ]
    )


def _networks(study: Study) -> Iterator[str]:
    """Each one that differs, under the first sweep point that has it."""
    first_points: dict[str, str] = {}
    for point, inputs in zip(study.points, study.inputs, strict=True):
        first_points.setdefault("\n".join(describe_inputs(inputs)), str(point))
    for text, name in list(first_points.items())[:_MOST_NETWORKS]:
        yield f"At {name}:\n{text}\n" if len(first_points) > 1 else text
    if len(first_points) > _MOST_NETWORKS:
        yield f"The sweep has {len(first_points) - _MOST_NETWORKS:,} more networks, which were checked too."
