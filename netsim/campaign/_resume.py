"""Take stock of a result folder whose lock is held: what is whole, what is damaged, and what is left to do."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from netsim._errors import InputError, NetsimWarning
from netsim.campaign._identity._fingerprint import versions
from netsim.campaign._plan import Plan, make_plan
from netsim.campaign._progress import Progress
from netsim.campaign._study import Study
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
    missing: list[DropId]

    @property
    def leave_alone(self) -> bool:
        """With nothing to add, an earlier release's folder stays one that it can use."""
        return not self.missing and self.old is not None and not is_current(self.old)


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
    return Stock(old, plan, whole, damaged, outdated, missing_drops(plan, whole, only))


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
    whole, missing, kept = len(stock.whole), len(stock.missing), sum(map(stock.plan.has, stock.whole))
    others = f", and {whole - kept:,} of earlier runs" if whole > kept else ""
    already = f" ({kept:,} already there{others})" if whole else ""
    notes.say(f"Results go to {folder}: {missing:,} drop{'s' * (missing != 1)} to run{already}.")


def make_ready(stock: Stock, folder: Path, notes: Progress, check: Callable[[], None]) -> None:
    """Leave only whole drops of one schema, under the plan's manifest. `check` raises if the run has to stop."""
    manifest = stock.plan.manifest
    for drop in stock.damaged:
        check()
        discard(folder, drop)
    check()
    clear_leftovers(folder)
    if stock.old is None or stock.missing or manifest["accepted_changes"] != stock.old["accepted_changes"]:
        check()
        write_manifest(folder, manifest)  # before any file changes, so that an earlier release keeps out
        make_table_folders(folder, manifest["columns"])
    if count := len(stock.outdated):
        notes.say(f"Adding this release's columns to {count:,} earlier drop{'s' * (count != 1)}.")
    keys = key_types(manifest)
    for drop, tables in stock.outdated.items():
        convert(folder, drop, tables, keys, check)


def missing_drops(plan: Plan, finished: list[DropId], only: str | None) -> list[DropId]:
    wanted = plan.drops()
    if only and (drop := DropId.parse(only)):
        if not plan.has(drop):
            raise InputError(f"only = {only!r} is not a drop of this study; give the same scenario and folder")
        wanted = iter([drop])
    have = set(finished)
    return [drop for drop in wanted if drop not in have]
