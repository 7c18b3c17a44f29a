"""`Scenario`: every setting of a study, validated and frozen."""

import os
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import Annotated, Any, Self, get_args

from pydantic import Field, PlainSerializer, PlainValidator, ValidationError, field_validator, model_validator

from netsim._errors import InputError, hint
from netsim._registry import MODEL_KINDS, name_of
from netsim.scenario._allocator_spec import AllocatorSpec, allocator_option, parse_allocator
from netsim.scenario._explain import explain, fields
from netsim.scenario._model_choice import as_table, model_option
from netsim.scenario._sections import (
    Backhaul,
    Channel,
    Cloud,
    Cooperation,
    Csi,
    Link,
    Log,
    Network,
    Panel,
    Radio,
    Section,
    Traffic,
)
from netsim.scenario._table_keys import TABLE_KEYS
from netsim.scenario._toml import MAX_NESTING, flatten, read_settings

UNSET = "unset"  # None, for a file or the command line, which have no word for it
_Allocator = Annotated[
    AllocatorSpec, PlainValidator(parse_allocator), PlainSerializer(lambda spec: spec.table() | {"name": spec.name})
]


class Scenario(Section):
    """What to simulate: every setting of a study, checked and frozen. Each key is read as an attribute.

    >>> Scenario(drops=2, backhaul={"latency_ms": 1}).backhaul.latency_ms
    1.0

    Args:
        **settings: the keys that `netsim template` lists, with each section as a dict. A key that is left out, or
            is None, has its default. A class or a factory can stand for the name of an allocator or a model.

    Raises:
        InputError: if a key is unknown, or its value cannot be used.
    """

    seed: int = Field(default=0, ge=0, lt=2**63, description="with the drop's number, fixes every random draw")
    drops: int = Field(default=10, ge=1, le=1_000_000, description="independent placements of the users")
    slots: int = Field(default=300, ge=1, le=100_000_000, description="of each drop, warm-up included")
    warmup_slots: int = Field(
        default_factory=lambda given: given.get("slots", 0) // 3,
        ge=0,
        description="logged, but left out of long-term averages; a third of slots by default",
    )
    tti_ms: float = Field(default=1.0, ge=0.001, le=1000, description="length of a slot")
    allocators: list[_Allocator] = Field(
        default=[parse_allocator("fp-hungarian")],
        min_length=1,
        max_length=1000,
        description="names, or tables of name, label, runs_at and options",
    )
    network: Network = Network()
    panel: Panel = Panel()
    radio: Radio = Radio()
    channel: Channel = Channel()
    csi: Csi = Csi()
    backhaul: Backhaul = Backhaul()
    cloud: Cloud = Cloud()
    cooperation: Cooperation = Cooperation()
    link: Link = Link()
    traffic: Traffic = Traffic()
    log: Log = Log()
    sweep: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(
        default={}, description="dotted key = list of values; every combination is run"
    )

    def __init__(self, /, **settings: Any) -> None:
        try:
            super().__init__(**_plain(settings))
        except ValidationError as error:
            raise InputError(explain(error, Scenario)) from None

    @classmethod
    def from_file(cls, path: str | os.PathLike[str], values: Mapping[str, Any] | None = None) -> Self:
        """Read a scenario file.

        Args:
            path: of the TOML file. Paths in it are relative to it.
            values: changes to make before it is checked, as for `with_values`.

        Returns:
            The scenario.

        Raises:
            InputError: if the file cannot be read, or a setting cannot be used.
        """
        settings = read_settings(path)
        try:
            return cls(**_with(settings, values or {}))
        except InputError as error:
            raise InputError(f"{os.fspath(path)}: {error}") from None

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """Make a copy with some keys changed, such as `{"backhaul.latency_ms": 2}`.

        Defaults that follow other keys, such as `warmup_slots`, follow the new values. A value for a swept key becomes
        its only one.

        Args:
            values: by dotted key. None unsets a key, and a dict for a section changes just the keys in it.
                `allocator.X` sets option X of every listed allocator, `allocator.LABEL.X` that of one, and such a key
                as `cloud.objective.X` that of a model. `sweep.KEY` sets the list of one swept key.

        Returns:
            The new scenario, checked like any other.
        """
        return type(self)(**_with(_plain(self), values))

    @field_validator("sweep", mode="before")
    @classmethod
    def _takes_unquoted_keys(cls, sweep: Any) -> Any:
        if not isinstance(sweep, dict):
            return sweep
        return {key: values for key, values in flatten(sweep).items() if values is not None}

    @model_validator(mode="after")
    def _agrees_with_itself(self) -> Self:
        if self.warmup_slots >= self.slots:
            raise ValueError(f"warmup_slots = {self.warmup_slots} should be under slots = {self.slots}")
        labels = [spec.label for spec in self.allocators]
        for label in labels:
            if labels.count(label) > 1:
                raise ValueError(f'allocators has two with the label {label!r}; give one label = "something else"')
        if self.channel.file:
            self._network_default("association", "strongest")
        if ports := self.panel._ports:
            self._network_default("antennas", ports)
            if (antennas := self.network.antennas) != ports:
                raise ValueError(f"network.antennas = {antennas}, but the panel has {ports} ports; remove that key")
        return self

    def _network_default(self, name: str, value: Any) -> None:
        """One that follows another section. The key stays unset, so that it follows later changes too."""
        if name not in self.network.model_fields_set:
            self.__dict__["network"] = self.network.model_copy()
            self.network.__dict__[name] = value


ScenarioLike = Scenario | Mapping[str, Any] | str | os.PathLike[str] | None


def as_scenario(scenario: ScenarioLike) -> Scenario:
    """From a Scenario (validated again, since `model_copy` does not), a dict, a file's path, or None."""
    if isinstance(scenario, Scenario):
        return scenario.with_values({})
    if isinstance(scenario, str | os.PathLike):
        return Scenario.from_file(scenario)
    if scenario is None or isinstance(scenario, Mapping):
        return Scenario().with_values(scenario or {})
    raise InputError(f"scenario = {scenario!r} should be a netsim.Scenario, a dict, or the path of a TOML file")


def _plain(value: Any, key: str = "", depth: int = 0) -> Any:
    """A copy in the types that TOML has. Of a section it keeps only the keys that were given.

    The options of allocators and models are theirs to read, so they pass as they are.
    """
    if key == "allocators" and value is not None:
        return _entries(value)
    if key in MODEL_KINDS and not isinstance(value, list | tuple):
        return value
    if depth > MAX_NESTING:
        raise InputError(f"the settings are nested more than {MAX_NESTING} deep")
    if isinstance(value, Section):
        value = {name: item for name, item in vars(value).items() if name in value.model_fields_set}
    if isinstance(value, Mapping):
        return {name: _plain(item, f"{key}.{name}".lstrip("."), depth + 1) for name, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(item, f"{key}[]", depth + 1) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, str) and value == UNSET and _takes_a_number(key):
        return None
    return value.tolist() if hasattr(value, "tolist") else value  # NumPy's arrays and scalars


def _takes_a_number(key: str) -> bool:
    """Also as one of its swept values, but not as one site's."""
    key = key.removeprefix("sweep.").removesuffix("[]") if key.startswith("sweep.") else key
    if (field := dict(fields(Scenario)).get(key)) is None:
        return False
    return not {int, float}.isdisjoint([type(field.default), field.annotation, *get_args(field.annotation)])


def _entries(allocators: Any) -> list[Any]:
    entries = allocators if isinstance(allocators, list | tuple) else [allocators]
    return [entry.table() if isinstance(entry, AllocatorSpec) else entry for entry in entries]


def _dotted(values: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A section given as a dict stands for its keys, so that the section's other keys stay."""
    for key, value in values.items():
        field = Scenario.model_fields.get(key)
        if field and isinstance(field.default, Section) and isinstance(value, Mapping):
            yield from ((f"{key}.{name}", item) for name, item in value.items())
        else:
            yield key, value


def _with(settings: dict[str, Any], values: Mapping[str, Any]) -> dict[str, Any]:
    values = dict(_dotted(values))
    swept = flatten(settings["sweep"]) if isinstance(settings.get("sweep"), dict) and "sweep" not in values else {}
    values = {f"sweep.{key}": [value] for key, value in values.items() if key in swept} | values
    for key in sorted(values, key=_turn):
        value = values[key]
        section, _, name = str(key).partition(".")
        if value is None and key in Scenario.model_fields:
            settings.pop(key, None)
        elif not name:
            settings[section] = _plain(value, section)
        elif section == "allocator":
            settings["allocators"] = _with_option(settings.get("allocators", Scenario().allocators), key, value)
        elif isinstance(table := settings.get(section, {}), dict):
            outer, _, entry = name.partition(".")
            if entry and (whole := f"{section}.{outer}") in (*TABLE_KEYS, *MODEL_KINDS):
                if whole in swept and key not in swept:
                    raise InputError(f"{key} cannot be set, since {whole} is swept; set it as a whole")
                known = table.get(outer) or attrgetter(whole)(Scenario())
                known = as_table(known) if whole in MODEL_KINDS else known
                name, value = outer, {**(known if isinstance(known, dict) else {}), entry.strip('"'): value}
            settings[section] = {**(flatten(table) if section == "sweep" else table), name.strip('"'): value}
        else:
            raise InputError(f"{key} cannot be set, since {section} = {table!r} is not a section")
    return settings


def _turn(key: Any) -> int:
    """Options come last, so that they reach what the same call chooses, and one allocator's after those for all."""
    return str(key).count(".") if allocator_option(str(key)) or model_option(str(key)) else 0


def _with_option(allocators: Any, key: str, value: Any) -> list[dict[str, Any]]:
    label, option = allocator_option(key) or (None, "")
    tables = [as_table(entry) for entry in _entries(allocators)]
    labels = [str(table.get("label", name_of(table.get("name", "")))) for table in tables]
    if label is not None and label not in labels:
        raise InputError(f"{key} is an option of {label!r}, but no allocator has that label. {hint(label, labels)}")
    return [
        table | {option: value} if label in (None, own) else table for table, own in zip(tables, labels, strict=True)
    ]
