"""`netsim.run`: check a study, find what its folder still lacks, and have that simulated."""

import os
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, suppress
from itertools import count
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from netsim._errors import InputError, NetsimWarning
from netsim.campaign._budget import budget
from netsim.campaign._cluster import connect
from netsim.campaign._dispatch import dispatch
from netsim.campaign._failures import clear_log
from netsim.campaign._plan import make_plan
from netsim.campaign._progress import Progress
from netsim.campaign._resume import announce, make_ready, take_stock, work_left
from netsim.campaign._signals import stoppable
from netsim.campaign._study import prepare
from netsim.scenario._settings import ScenarioLike, as_scenario
from netsim.store._faults import WriteError, writing
from netsim.store._layout import DropId
from netsim.store._lock import locked
from netsim.store._manifest import MANIFEST
from netsim.store._strays import check_usable
from netsim.store._upkeep import clear_leftovers

if TYPE_CHECKING:
    from netsim.analysis._results import Results


def run(
    scenario: ScenarioLike = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    scheduler: Any = None,
    progress: bool = True,
    *,
    only: str | None = None,
    accept_code_changes: bool = False,
) -> "Results":
    """Simulate every drop of every allocator at every sweep point, and store the tables in a folder.

    Args:
        scenario: a `Scenario`, a dict of its keys or the path of a TOML file. None is the defaults.
        out: the result folder. Drops that it already has are not run again. None makes a new one under `runs/`.
        jobs: worker processes; by default one for each usable core. With 1, drops run in this process.
        scheduler: a Dask scheduler's address, or a `distributed.Client`, to run on in place of `jobs`.
        progress: whether to show the progress bar and notes, on standard error.
        only: the name of one drop, as a failure report gives it, to run alone in this process.
        accept_code_changes: go on although netsim, an allocator or a model has other code than made the folder.

    Returns:
        The `Results` of all that the folder then holds, the drops of earlier runs too.

    Raises:
        InputError: before any work, if something cannot be used or differs from what the folder holds.
        NetsimError: if results cannot be written, or, once the others have finished, if a drop failed.
    """
    check_arguments(out, jobs, scheduler, only)
    study = prepare(as_scenario(scenario))
    notes = Progress(progress)
    folder = folder_of(out)
    with stoppable() as check_stop, ExitStack() as stack:
        client = None if scheduler is None or only else stack.enter_context(connect(scheduler))
        if out is not None:
            check_usable(folder)
        if out is None or not (folder / MANIFEST).exists():  # nothing is made for a study that will be refused
            plan = make_plan(study, folder, None, [], False)
            budget(plan, work_left(plan, [], only, folder), folder, jobs, client)
        if out is None:
            folder = _new_folder(folder)
        check_held = stack.enter_context(locked(folder, notes.say))

        def check() -> None:
            check_stop()
            check_held()

        stock = take_stock(study, folder, only, accept_code_changes)
        jobs = budget(stock.plan, stock.work, folder, jobs, client).jobs
        announce(stock, folder, notes)
        for note in study.notes:
            notes.say(f"Note: {note}.")
        for advice in study.advice:
            warnings.warn(advice, NetsimWarning, stacklevel=2)
        if not stock.leave_alone:
            stack.callback(_tidy, folder, check_held)
            make_ready(stock, folder, notes, check)
            if not only:
                clear_log(folder)
            if stock.work.missing:
                dispatch(stock.plan, stock.work, folder, notes, jobs, client, check)

    from netsim.analysis._results import load

    return load(folder)


def check_arguments(out: Any, jobs: Any, scheduler: Any, only: Any) -> None:
    if not (out is None or (isinstance(out, str | os.PathLike) and os.fspath(out) and "\0" not in str(out))):
        raise InputError(f"out = {out!r} should be the path of a folder")
    if jobs is not None and (isinstance(jobs, bool) or not isinstance(jobs, Integral) or int(jobs) < 1):
        raise InputError(f"jobs = {jobs!r} should be a whole number from 1; leave it out to use every core")
    if jobs is not None and scheduler is not None:
        raise InputError("give jobs or scheduler, not both: a cluster's workers set how many drops run at once")
    if only is not None and DropId.parse(str(only)) is None:
        raise InputError(f"only = {only!r} should name a drop, such as {DropId(0, 0, 7).name}")


def folder_of(out: str | os.PathLike[str] | None) -> Path:
    """The result folder, or the one that a new result folder goes in."""
    return Path("runs" if out is None else out).expanduser().absolute()


def _new_folder(parent: Path) -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    with writing(parent):
        parent.mkdir(parents=True, exist_ok=True)
        for number in count(1):
            folder = parent / (stamp if number == 1 else f"{stamp}-{number}")
            with suppress(FileExistsError):
                folder.mkdir()
                break
    return folder


def _tidy(folder: Path, check_held: Callable[[], None]) -> None:
    with suppress(WriteError):  # the next run clears what this one cannot
        check_held()
        clear_leftovers(folder)
