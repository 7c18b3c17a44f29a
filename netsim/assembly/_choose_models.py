"""The one place where a model is chosen by its name, and where a scenario's keys become a part's settings."""

import dataclasses
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

from netsim.network._link_adaptation import LINK_ADAPTATION, LinkAdaptation
from netsim.network._objectives import OBJECTIVES, Objective
from netsim.network._traffic import TRAFFIC, Traffic
from netsim.radio._channel import Fading
from netsim.radio._fading import FADING
from netsim.radio._gain import PathLoss
from netsim.radio._path_loss import PATH_LOSS
from netsim.radio._prediction import PREDICTION, Prediction
from netsim.scenario._explain import fields
from netsim.scenario._settings import Scenario

_Settings = TypeVar("_Settings")

KEY_OF_FIELD = {key.rpartition(".")[2]: key for key, _ in fields(Scenario)}

CHOICES: dict[str, tuple[str, dict[str, Any]]] = {
    "fading": ("channel.fading", FADING),
    "path_loss": ("channel.path_loss", PATH_LOSS),
    "prediction": ("csi.prediction", PREDICTION),
    "adaptation": ("link.adaptation", LINK_ADAPTATION),
    "traffic": ("traffic.model", TRAFFIC),
    "objective": ("cloud.objective", OBJECTIVES),
}
"""For each kind of model: the key that names one, and the classes by name."""


class Models(NamedTuple):
    fading: Fading
    path_loss: PathLoss
    prediction: Prediction
    adaptation: LinkAdaptation
    traffic: Traffic
    objective: Objective


def choose_models(scenario: Scenario) -> Models:
    chosen = {kind: classes[attrgetter(key)(scenario)] for kind, (key, classes) in CHOICES.items()}
    return Models(**{kind: filled(model, scenario) for kind, model in chosen.items()})


def filled(settings: type[_Settings], scenario: Scenario, **given: Any) -> _Settings:
    """A dataclass whose fields, but for those given, come from the scenario's keys of the same names."""
    names = field_names(settings) - given.keys()
    return settings(**{name: attrgetter(KEY_OF_FIELD[name])(scenario) for name in names}, **given)


def field_names(settings: Any) -> set[str]:
    return {field.name for field in dataclasses.fields(settings)}
