"""A model that has only the public methods of its kind, as a user's has: how it is made, and how it is blamed."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim._errors import NetsimError
from netsim._registry import Factory, Kind
from netsim._unshared import unshared


@dataclass(frozen=True, eq=False)
class PlugIn:
    kind: Kind
    name: str
    factory: Factory
    options: dict[str, Any]

    def new(self) -> Any:
        return self.kind.make(self.factory, unshared(self.options), self.name)

    @contextmanager
    def answering(self, question: str = "") -> Iterator[None]:
        """What is raised inside names the model and the question."""
        try:
            yield
        except BrokenRule as rule:
            raise NetsimError(f"The {self.kind.noun} {self.name!r} gave a bad answer{question}. {rule}") from None
        except Exception as error:
            error.add_note(f"Raised by the {self.kind.noun} {self.name!r}{question}.")
            raise


class BrokenRule(Exception):
    pass


def numbers(name: str, value: Any, axes: str, shape: tuple[int, ...], kind: type = float) -> np.ndarray:
    """A copy in double precision. Nothing is broadcast, since that could hide axes in the wrong order."""
    if np.ma.is_masked(value):
        raise BrokenRule(f"{name} must have no masked entries; say what they stand for with .filled(value).")
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise BrokenRule(f"{name} must be an array of numbers: {error}") from None
    if array.dtype.kind not in "biuf" + "c" * (kind is complex):
        found = array.dtype.name if array.ndim or array.dtype.kind == "c" else type(value).__name__
        raise BrokenRule(f"{name} must be an array of {'real ' * (kind is float)}numbers, found {found}.")
    if array.shape != shape:
        raise BrokenRule(f"{name} must have the shape [{axes}] = {shape}, found {array.shape}.")
    return array.astype(kind)


def require(holds: np.ndarray, name: str, array: np.ndarray, rule: str) -> None:
    if not holds.all():
        index = np.argwhere(~holds)[0].tolist()
        raise BrokenRule(f"{name} must be {rule}, found {array[tuple(index)]:g} at {index}.")
