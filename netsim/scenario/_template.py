"""Scenario files to start from. The one with every key is made from the settings model, so it cannot go out of date."""

from importlib.resources import files
from typing import Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from netsim._errors import InputError
from netsim.scenario._explain import as_toml, fields
from netsim.scenario._settings import Scenario

_EXAMPLES = {
    "network.sites_file": "sites.csv",
    "network.users_file": "users.csv",
    "network.sites_columns": {"height_m": "z"},
    "network.users_columns": {"x_m": 1, "y_m": 2},
    "network.sites_where": {"earfcn": 1300},
    "network.users_where": {"floor": [0, 1]},
    "network.crs": "EPSG:3857",
    "network.crop": {"latitude": 52.5, "longitude": -1.9, "radius_km": 3},
    "network.area_m": 1000.0,
    "network.users": 40,
    "network.bs_height_m": 25.0,
    "panel.rows": 8,
    "panel.columns": 8,
    "panel.polarizations": 2,
    "panel.port_rows": 2,
    "panel.port_columns": 8,
    "panel.row_spacing": 0.5,
    "panel.column_spacing": 0.5,
    "channel.outdoor_speed_kmh": 30.0,
    "channel.strongest_links": 12,
    "channel.rician_k_db": 9.0,
    "channel.file": "channels.npy",
    "channel.file_variable": "h",
    "channel.file_gain_db": -125.0,
    "csi.estimation_snr_db": 20.0,
    "csi.pilot_power_dbm": 20.0,
    "csi.quantization_bits": 6,
    "csi.strongest_cells": 3,
    "backhaul.capacity_mbps": 1000.0,
    "cloud.workers": 2,
    "cooperation.sharing_mbps": 500.0,
}
_HEAD = """\
# A netsim scenario, with every key at its default. Delete those that you leave alone.
# A key that is commented out is unset, or has a default that follows other keys.
"""
_SWEEP = """
[sweep]  # every combination of the lists is run
# "backhaul.latency_ms" = [0, 1, 2]
# "allocator.iterations" = [5, 15]  # an option of every listed allocator
# "allocator.fp-hungarian.iterations" = [5, 15]  # or of the one with that label
# "cloud.objective.alpha" = [0.5, 1, 2]  # an option of a model, here of objective = "alpha-fair"
"""


def named_template(name: str) -> str:
    starts = {file.name.removesuffix(".toml"): file for file in files(__package__).joinpath("_starts").iterdir()}
    if (file := starts.get(name.replace("_", "-"))) is None:
        raise InputError(f"there is no template {name!r}; choose from {', '.join(sorted(starts))}, or give no name")
    return file.read_text(encoding="utf-8")


def template() -> str:
    defaults = Scenario().model_dump()
    defaults["allocators"] = [table["name"] for table in defaults["allocators"]]
    lines, current = [_HEAD], ""
    for key, field in fields(Scenario):
        section, _, name = key.rpartition(".")
        if key == "sweep":
            continue
        if section != current:
            lines += ["", f"[{section}]"]
            current = section
        value = defaults[section][name] if section else defaults[name]
        setting = f"{name} = {as_toml(_EXAMPLES[key] if value is None else value)}"
        if value is None or field.default_factory:
            setting = f"# {setting}"
        lines.append(f"{setting:<30} # {field.description}{_choices(field)}")
    return "\n".join(lines) + "\n" + _SWEEP


def _choices(field: FieldInfo) -> str:
    for annotation in (field.annotation, *get_args(field.annotation)):
        if get_origin(annotation) is Literal:
            return f" ({', '.join(map(str, get_args(annotation)))})"
    return ""
