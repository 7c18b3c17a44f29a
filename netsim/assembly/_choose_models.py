"""The one place where a model is chosen by its name, and where a scenario's keys become a part's settings."""

import dataclasses
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cache
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

from netsim._errors import InputError
from netsim._model import Model
from netsim._plug_in import PlugIn
from netsim._registry import MODEL_KINDS, Installed, check_option_names, name_of
from netsim.network._link_adaptation import LINK_ADAPTATION, LinkAdaptation
from netsim.network._objectives import Objective
from netsim.network._own_objective import OwnObjective
from netsim.network._own_traffic import OwnTraffic
from netsim.network._traffic import Traffic
from netsim.radio._channel import Fading
from netsim.radio._fading import FADING
from netsim.radio._own_path_loss import OwnPathLoss
from netsim.radio._own_predictor import OwnPrediction
from netsim.radio._path_loss import PathLoss
from netsim.radio._prediction import Prediction
from netsim.scenario._explain import fields, show
from netsim.scenario._model_choice import split
from netsim.scenario._settings import Scenario

_Settings = TypeVar("_Settings")

KEY_OF_FIELD = {key.rpartition(".")[2]: key for key, _ in fields(Scenario)}

KEY_OF_KIND = {
    "fading": "channel.fading",
    "path_loss": "channel.path_loss",
    "prediction": "csi.prediction",
    "adaptation": "link.adaptation",
    "traffic": "traffic.model",
    "objective": "cloud.objective",
}
_TABLES: dict[str, dict[str, Any]] = {"channel.fading": FADING, "link.adaptation": LINK_ADAPTATION}
_WRAPPERS: dict[str, Any] = {  # they give the whole protocol to a model that has only the public methods
    "channel.path_loss": OwnPathLoss,
    "csi.prediction": OwnPrediction,
    "traffic.model": OwnTraffic,
    "cloud.objective": OwnObjective,
}


class Models(NamedTuple):
    fading: Fading
    path_loss: PathLoss
    prediction: Prediction
    adaptation: LinkAdaptation
    traffic: Traffic
    objective: Objective


def choose_models(scenario: Scenario) -> Models:
    if keys := keys_in_tables(scenario):
        scenario = scenario.with_values({"sweep": {}, **keys})
    return Models(**{kind: _chosen(key, scenario) for kind, key in KEY_OF_KIND.items()})


def _chosen(key: str, scenario: Scenario) -> Any:
    source, options = split(attrgetter(key)(scenario))
    if key in _TABLES:
        return filled(_TABLES[key][str(source)], scenario)
    factory: Any = MODEL_KINDS[key].resolve(source)
    if _is_native(factory):
        if not issubclass(factory, tuple(native_models(key).values())):
            raise InputError(f"{key} = {name_of(source)!r} is a model of another kind")
        return filled(factory, scenario)
    plug_in = PlugIn(MODEL_KINDS[key], name_of(source), factory, options)
    plug_in.new()  # so that a bad option is refused now
    return filled(_WRAPPERS[key], scenario, plug_in=plug_in)


def keys_in_tables(scenario: Scenario, swept: Collection[str] = ()) -> dict[str, Any]:
    """A native model's options are keys of its section, which its table may set too."""
    keys: dict[str, Any] = {}
    for key, kind in MODEL_KINDS.items():
        source, options = split(attrgetter(key)(scenario))
        if options and _is_native(factory := kind.resolve(source)):
            check_option_names(f"{kind.noun.capitalize()} {name_of(source)!r}", options, _options(key, factory), False)
            keys |= {KEY_OF_FIELD[name]: value for name, value in options.items()}
    for key, value in keys.items():
        if key in swept or attrgetter(key)(scenario) not in (value, attrgetter(key)(Scenario())):
            how = "swept" if key in swept else "set"
            raise InputError(f"{key} is {how}, but the model's table gives it as {show(value)}; remove one of the two")
    return keys


@cache
def native_models(key: str) -> dict[str, Any]:
    """By name, the built-in classes whose fields are scenario keys. No plug-in is imported."""
    if key in _TABLES:
        return _TABLES[key]
    loaded = {}
    for name, entries in MODEL_KINDS[key].entries().items():
        if entries[0].module.startswith("netsim."):
            with suppress(InputError):  # it is reported if it is chosen
                loaded[name] = MODEL_KINDS[key].resolve(name)
    return {name: model for name, model in loaded.items() if _is_native(model)}


def installed_models(key: str) -> Iterator[Installed]:
    for entry in MODEL_KINDS[key].installed():
        native = native_models(key).get(entry.name)
        yield dataclasses.replace(entry, options=_options(key, native)) if native and not entry.error else entry


def _is_native(factory: Any) -> bool:
    return Model in getattr(factory, "__mro__", ())


def _options(key: str, native: Any) -> dict[str, Any]:
    """With their defaults."""
    section = getattr(Scenario(), key.partition(".")[0])
    return {name: value for name, value in section if name in field_names(native)}


def filled(settings: type[_Settings], scenario: Scenario, **given: Any) -> _Settings:
    """A dataclass whose fields, but for those given, come from the scenario's keys of the same names."""
    names = field_names(settings) - given.keys()
    return settings(**{name: attrgetter(KEY_OF_FIELD[name])(scenario) for name in names}, **given)


def field_names(settings: Any) -> set[str]:
    return {field.name for field in dataclasses.fields(settings)}
