"""Take stock of a result folder whose lock is held: what is whole, what is damaged, and what is left to do."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from netsim._errors import InputError, NetsimWarning
from netsim.campaign._identity._fingerprint import versions
from netsim.campaign._plan import Plan, Work, make_plan
from netsim.campaign._progress import Progress
from netsim.campaign._study import Study
from netsim.campaign._twins import find_originals
from netsim.store._conform import is_current, key_types, renamings
from netsim.store._convert import convert, outdated_tables
from netsim.store._layout import DropId, drops_in
from netsim.store._manifest import MANIFEST, Manifest, read_manifest, write_manifest
from netsim.store._record import damaged_files
from netsim.store._strays import strays_in_tables
from netsim.store._upkeep import clear_leftovers, discard, make_table_folders


@dataclass(frozen=True)
class Stock:
    old: Manifest | None
    plan: Plan
    whole: list[DropId]
    damaged: dict[DropId, Path]
    outdated: dict[DropId, list[str]]
    """The whole drops that have the columns of an earlier release, and in which tables."""
    work: Work

    @property
    def leave_alone(self) -> bool:
        """With nothing to add, an earlier release's folder stays one that it can use."""
        return not self.work.missing and self.old is not None and not is_current(self.old)


def take_stock(study: Study, folder: Path, only: str | None, accept_code: bool) -> Stock:
    """Changes nothing, since the run may still be refused."""
    old = read_manifest(folder) if (folder / MANIFEST).exists() else None
    finished = drops_in(folder)
    for drop in finished:
        if old is None or drop.point >= len(old["points"]) or drop.allocator >= len(old["allocators"]):
            raise InputError(f"{drop.file(folder, 'users')} is not in the folder's {MANIFEST}; move it away")
    plan = make_plan(study, folder, old, finished, accept_code)
    if old and finished:
        changed = {name: was for name, was in old["versions"].items() if versions().get(name, was) != was}
        if libraries := [
            f"{name} {was} is now {versions()[name]}" for name, was in changed.items() if name != "netsim"
        ]:
            warnings.warn(f"{', '.join(libraries)}: new drops may round differently", NetsimWarning, stacklevel=3)
    damaged = {drop: paths[0] for drop in finished if (paths := damaged_files(folder, drop))}
    whole = [drop for drop in finished if drop not in damaged]
    keys, points = key_types(plan.manifest), plan.manifest["points"]
    outdated = {d: tables for d in whole if (tables := outdated_tables(folder, d, points[d.point]["tables"], keys))}
    return Stock(old, plan, whole, damaged, outdated, work_left(plan, whole, only, folder))


def announce(stock: Stock, folder: Path, notes: Progress) -> None:
    for drop, path in stock.damaged.items():
        if stock.leave_alone:
            fate = "that drop, not part of this run, is left as it is"
        else:
            fate = "that drop will be redone" if stock.plan.has(drop) else "that drop, not part of this run, is removed"
        warnings.warn(f"{path} is damaged or missing; {fate}", NetsimWarning, stacklevel=3)
    if stock.old and stock.whole and not stock.leave_alone:  # otherwise loading the folder warns
        for text in renamings(stock.old):
            warnings.warn(text, NetsimWarning, stacklevel=3)
    if strays := strays_in_tables(folder):
        more = f" (and {len(strays) - 1:,} more)" * (len(strays) > 1)
        warnings.warn(
            f"{str(strays[0])!r}{more} is no file of a drop. netsim ignores it, but pandas.read_parquet of that folder"
            " can fail on it, or count its rows; move it away",
            NetsimWarning,
            stacklevel=3,
        )
    whole, missing, kept = len(stock.whole), len(stock.work.missing), sum(map(stock.plan.has, stock.whole))
    others = f", and {whole - kept:,} of earlier runs" if whole > kept else ""
    already = f" ({kept:,} already there{others})" if whole else ""
    notes.say(f"Results go to {folder}: {missing:,} drop{'s' * (missing != 1)} to run{already}.")
    if stock.work.note:
        notes.say(f"Note: {stock.work.note}.")


def make_ready(stock: Stock, folder: Path, notes: Progress, check: Callable[[], None]) -> None:
    """Leave only whole drops of one schema, under the plan's manifest. `check` raises if the run has to stop."""
    manifest = stock.plan.manifest
    for drop in stock.damaged:
        check()
        discard(folder, drop)
    check()
    clear_leftovers(folder)
    if stock.old is None or stock.work.missing or manifest["accepted_changes"] != stock.old["accepted_changes"]:
        check()
        write_manifest(folder, manifest)  # before any file changes, so that an earlier release keeps out
        make_table_folders(folder, manifest["columns"])
    if count := len(stock.outdated):
        notes.say(f"Adding this release's columns to {count:,} earlier drop{'s' * (count != 1)}.")
    keys = key_types(manifest)
    for drop, tables in stock.outdated.items():
        convert(folder, drop, tables, keys, check)


def work_left(plan: Plan, whole: list[DropId], only: str | None, folder: Path) -> Work:
    have = set(whole)
    if only and (drop := DropId.parse(only)):
        if not plan.has(drop):
            raise InputError(f"only = {only!r} is not a drop of this study; give the same scenario and folder")
        return Work([] if drop in have else [drop], {})  # never copied, since it is asked for to be watched
    missing = [drop for drop in plan.drops() if drop not in have]
    return Work(missing, find_originals(plan, missing, have, folder))
