"""Fit a study into a folder: extend its manifest, and list the drops that are still missing."""

import copy
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from netsim._errors import InputError
from netsim.assembly._outline import tables_of
from netsim.campaign._changes import changed_code, changed_settings
from netsim.campaign._entries import allocator_entry, base_settings, scenario_entry, settings_of
from netsim.campaign._identity._fingerprint import versions
from netsim.campaign._study import Study
from netsim.scenario._sweep import FOLLOWING, canonical
from netsim.scenario._swept_columns import cells
from netsim.scenario._toml import FILE_KEYS
from netsim.store._conform import columns_entry, swept_entries, unknown_columns
from netsim.store._layout import DropId
from netsim.store._manifest import Manifest

_MOST_CHANGES_SHOWN = 12


@dataclass(frozen=True)
class Plan:
    study: Study
    manifest: Manifest
    points: dict[int, int]
    """From a point's number in the folder to its place in the study."""
    allocators: dict[int, int]
    """Likewise."""

    def drops(self) -> Iterator[DropId]:
        """Drop 0 of everything first, so that an interrupted study compares like with like."""
        for drop in range(self.study.scenario.drops):
            for point in self.points:
                for allocator in self.allocators:
                    yield DropId(point, allocator, drop)

    def has(self, drop: DropId) -> bool:
        return drop.point in self.points and drop.allocator in self.allocators and drop.drop < self.study.scenario.drops


@dataclass(frozen=True)
class Work:
    """What is left to do."""

    missing: list[DropId]
    originals: dict[DropId, DropId]
    """For those that are copied and not simulated, the drop that each is copied from."""

    @property
    def simulated(self) -> list[DropId]:
        return [drop for drop in self.missing if drop not in self.originals]

    @property
    def note(self) -> str | None:
        if not self.originals:
            return None
        return (
            f"of the drops to run, {len(self.originals):,} will be copied from another sweep point, which differs in"
            " nothing that reaches their allocator"
        )


def make_plan(study: Study, folder: Path, old: Manifest | None, finished: list[DropId], accept_code: bool) -> Plan:
    """With no finished drop, nothing binds the new run: it starts a new manifest."""
    if old is not None:
        stored = old.get("columns", {}).items()
        _refuse_unknown(folder, old, [text for table, names in stored for text in unknown_columns(table, names)])
    if old is None or not finished:
        manifest: Manifest = {"scenario": scenario_entry(study.scenario), "swept": study.swept}
        manifest |= {"points": [], "allocators": [], "fallbacks": {}, "accepted_changes": []}
    else:
        _refuse(folder, changed_settings(old, study, finished), _NEW_SETTINGS)
        keys = base_settings(old).keys() - base_settings({"scenario": scenario_entry(study.scenario)}).keys()
        _refuse_unknown(folder, old, [f"the setting {key}" for key in sorted(keys)])
        code = changed_code(old, study, finished)
        _refuse(folder, [] if accept_code else code, _NEW_CODE)
        manifest = copy.deepcopy(old)
        manifest["accepted_changes"] += code
        manifest["swept"] = swept_entries(old)
    points = _add_points(manifest, study, folder, {drop.point for drop in finished})
    allocators = _add_allocators(manifest, study)
    scenario = manifest["scenario"]
    scenario["drops"] = max(scenario["drops"], study.scenario.drops)
    manifest["fallbacks"] |= study.fallbacks
    manifest["models"] = {name: code for name, code in (manifest.get("models", {}) | study.models).items() if code}
    manifest["columns"] = columns_entry(manifest)
    manifest["versions"] = versions()
    timed = scenario["cloud"]["measure_compute"]
    manifest["simulator"] = study.simulator
    manifest["reproducible"] = not any(p["settings"].get("cloud.measure_compute", timed) for p in manifest["points"])
    return Plan(study, manifest, points, allocators)


_NEW_SETTINGS = (
    "To go on, restore those settings, give a changed allocator a new label, or run into a new folder. Only drops,"
    " allocators and swept values can be added to a folder."
)
_NEW_CODE = (
    "To go on, run into a new folder; if only an allocator differs, give it a new label, or delete its files to have"
    " them redone. If the change cannot affect results, add --accept-code-changes (in Python,"
    " accept_code_changes=True)."
)


def _refuse(folder: Path, changes: list[str], advice: str) -> None:
    if changes:
        lines = changes[:_MOST_CHANGES_SHOWN]
        if len(changes) > len(lines):
            lines.append(f"and {len(changes) - len(lines)} more")
        raise InputError("\n  ".join([f"{folder} holds drops that differ from this run:", *lines]) + f"\n{advice}")


def _refuse_unknown(folder: Path, old: Manifest, unknown: list[str]) -> None:
    """New drops would lack what a later netsim added, whatever the user accepts."""
    if unknown:
        raise InputError(
            f"{folder} was written by netsim {old['versions'].get('netsim')} and has what this netsim does not know:"
            f" {', '.join(unknown)}. It can be read; to add to it, upgrade netsim, or run into a new folder"
        )


def _add_points(manifest: Manifest, study: Study, folder: Path, started: set[int]) -> dict[int, int]:
    entries = manifest["points"]
    columns = {key: _cells(manifest, study, key, folder, started) for key in manifest["swept"]}
    numbers = {canonical(entry["values"]): number for number, entry in enumerate(entries)}
    base = base_settings(manifest)
    places = {}
    for place, point in enumerate(study.points):
        values = {key: column[place] for key, column in columns.items()}
        number = numbers.setdefault(canonical(values), len(entries))
        places[number], tables = place, tables_of(point.scenario, study.inputs[place])
        if number not in started or number == len(entries):
            own = {k: v for k, v in settings_of(point.scenario).items() if k in values or k not in base or base[k] != v}
            entry = {"values": values, "settings": own, "inputs": dict(study.inputs[place].digests)}
            entries[number : number + 1] = [entry | {"tables": tables}]
        else:  # a later release may write more tables for the same settings
            entries[number]["tables"] = list(dict.fromkeys([*entries[number]["tables"], *tables]))
    for key in columns:
        if key in FOLLOWING:  # as given, since None may stand for another value at each point
            sweeps = manifest["scenario"]["sweep"]
            sweeps[key] = list(dict.fromkeys([*sweeps[key], *study.scenario.sweep[key]]))
            continue
        given = [(entry["settings"] if key in entry["settings"] else entry["values"])[key] for entry in entries]
        known = {canonical(entry["values"][key]): value for entry, value in zip(entries, given, strict=True)}
        listed = {canonical(c): point.values[key] for c, point in zip(columns[key], study.points, strict=True)}
        earlier = {canonical(value): value for value in manifest["scenario"]["sweep"][key]}
        manifest["scenario"]["sweep"][key] = [earlier.get(cell, value) for cell, value in (known | listed).items()]
    return places


def _cells(manifest: Manifest, study: Study, key: str, folder: Path, started: set[int]) -> list[Any]:
    """A swept key's value at each point of the study, as the folder's column shows it."""
    shown = cells(key, [point.values[key] for point in study.points], manifest["swept"][key]["type"])
    if key not in FILE_KEYS:
        return shown
    old = {manifest["points"][n]["values"][key]: manifest["points"][n]["inputs"].get(key) for n in sorted(started)}
    new = {name: inputs.digests.get(key) for name, inputs in zip(shown, study.inputs, strict=True)}
    vacated = {digest: name for name, digest in old.items() if new.get(name) != digest}
    names = {name: name if old.get(name) == digest else vacated.pop(digest, name) for name, digest in new.items()}
    uses = Counter(names.values())
    edited = [name for name, kept in names.items() if old.get(kept, new[name]) != new[name] or uses[kept] > 1]
    changes = [f"{key}: the content of {name} is not that of the file used before" for name in edited]
    _refuse(folder, changes, _NEW_SETTINGS)
    return [names[name] for name in shown]


def _add_allocators(manifest: Manifest, study: Study) -> dict[int, int]:
    entries, tables = manifest["allocators"], manifest["scenario"]["allocators"]
    numbers = {entry["label"]: number for number, entry in enumerate(entries)}
    places = {}
    for place, table in enumerate(scenario_entry(study.scenario)["allocators"]):
        number = numbers.get(table["label"], len(entries))
        places[number] = place
        entries[number : number + 1] = [allocator_entry(study, study.scenario.allocators[place])]
        tables[number : number + 1] = [table]
    return places
