"""What keeps a study from going on in a folder: settings or code that differ from those of its finished drops."""

from collections.abc import Iterator
from typing import Any

from netsim._errors import InputError
from netsim._registry import MODEL_KINDS, name_of
from netsim.campaign._entries import allocator_entry, base_settings, settings_of
from netsim.campaign._identity._fingerprint import chosen_options, code_changes, simulator_changes, versions
from netsim.campaign._identity._models import choices_of, model_names
from netsim.campaign._study import Study
from netsim.scenario._explain import show
from netsim.scenario._model_choice import split
from netsim.scenario._settings import Scenario
from netsim.scenario._sweep import canonical, option_of, point_at
from netsim.scenario._swept_columns import fits
from netsim.scenario._toml import FILE_KEYS
from netsim.store._layout import DropId
from netsim.store._manifest import Manifest


def changed_settings(old: Manifest, study: Study, finished: list[DropId]) -> list[str]:
    if old["swept"].keys() != study.swept.keys():
        was, now = (", ".join(keys) or "nothing" for keys in (old["swept"], study.swept))
        return [f"the folder sweeps {was}, but this run sweeps {now}; a folder's swept keys are fixed"]
    changes = [
        f"{key} = {show(point.values[key])} does not fit the folder's column of type {entry['type']}"
        for key, entry in old["swept"].items()
        for point in study.points
        if key not in MODEL_KINDS and not fits(point.values[key], entry["type"])
    ]
    base = base_settings(old)
    for index in sorted({drop.point for drop in finished}):
        entry = old["points"][index]
        changes += _at_point(base | entry["settings"], entry["inputs"], study)
        changes += _models_at_point(base | entry["settings"], study)
    for _, was, now in _allocators(old, study, finished):
        name = f"allocator {now['label']!r}"
        if was["name"] != now["name"]:
            changes.append(f"{name} was {was['name']}, now {now['name']}")
        changes += _changed_options(name, was["options"], now["options"])
    return list(dict.fromkeys(changes))


def changed_code(old: Manifest, study: Study, finished: list[DropId]) -> list[str]:
    changes = []
    if (release := old["versions"].get("netsim")) != versions()["netsim"]:
        changes.append(f"netsim {release} is now {versions()['netsim']}")
    elif "simulator" in old:  # release 1.0 did not record it
        changes += [f"netsim itself: {change}" for change in simulator_changes(old["simulator"], study.simulator)]
    for index, was, now in _allocators(old, study, finished):
        changes += [
            f"allocator {now['label']!r} (files */*-allocator{index:03d}-*): {change}"
            for change in code_changes(was["code"], now["code"])
        ]
    for name in study.fallbacks.keys() & old["fallbacks"].keys():
        changes += [f"fallback {name!r}: {c}" for c in code_changes(old["fallbacks"][name], study.fallbacks[name])]
    used = [base_settings(old) | old["points"][point]["settings"] for point in {drop.point for drop in finished}]
    for name in sorted(study.models.keys() & {name for settings in used for name in model_names(settings).values()}):
        before, after = old.get("models", {}).get(name), study.models[name]
        if before and after:
            changes += [f"{name}: {change}" for change in code_changes(before, after)]
        elif before or after:
            changes.append(f"{name}: one of the two is built in, and the other is not")
    return changes


def _at_point(was: dict[str, Any], digests: dict[str, str], study: Study) -> Iterator[str]:
    """Compare an old point with what the new scenario would run there, whether or not it still lists that point."""
    was = {key: value for key, value in was.items() if key not in MODEL_KINDS}  # they are compared apart
    values = {key: was[key] for key in study.swept if key not in MODEL_KINDS and not option_of(key)}
    try:
        now = settings_of(point_at(study.scenario, values).scenario)
    except InputError as error:
        yield str(error)
        return
    now = {key: value for key, value in now.items() if key not in MODEL_KINDS}
    # A key that the folder lacks was added by a later release, whose default keeps the earlier behaviour.
    known = {key: was[key] for key in now if key in was}
    if len(known) < len(now):
        was = settings_of(Scenario().with_values(known))
    for key, value in now.items():
        if key in FILE_KEYS and value and was[key]:
            if key not in values and digests.get(key) != study.inputs[0].digests.get(key):
                yield f"{key}: the content of {value} is not that of the file used before"
        elif value != was[key]:
            yield f"{key} was {_shown(was[key])}, now {_shown(value)}"


def _models_at_point(was: dict[str, Any], study: Study) -> Iterator[str]:
    """What the folder names is never imported. What is swept has its own column, and so cannot be mixed up."""
    for key, choice in choices_of(study.scenario).items():
        if key in study.swept:
            continue
        (old_name, before), (source, after) = split(was[key]), split(choice)
        if old_name != name_of(source):
            yield f"{key} was {show(old_name)}, now {show(name_of(source))}"
            continue
        fixed = [{k: v for k, v in options.items() if f"{key}.{k}" not in study.swept} for options in (before, after)]
        yield from _changed_options(key, *(chosen_options(source, options, MODEL_KINDS[key]) for options in fixed))


def _changed_options(name: str, was: dict[str, Any], now: dict[str, Any]) -> Iterator[str]:
    for option in sorted(was.keys() | now.keys()):
        if (before := _option(was, option)) != (after := _option(now, option)):
            yield f"{name}: {option} was {before}, now {after}"


def _allocators(old: Manifest, study: Study, finished: list[DropId]) -> Iterator[tuple[int, Any, Any]]:
    """The old and new entries of each listed allocator that has finished drops."""
    specs = {spec.label: spec for spec in study.scenario.allocators}
    for index in sorted({drop.allocator for drop in finished}):
        if (was := old["allocators"][index])["label"] in specs:
            yield index, was, allocator_entry(study, specs[was["label"]])


def _option(options: dict[str, Any], name: str) -> str:
    return canonical(options[name]) if name in options else "its default"


def _shown(value: Any) -> str:
    return "unset" if value is None else show(value)
