"""Finding allocators and models: by an entry point's name, as "module:Class", or as a class given from Python."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, partial
from importlib.metadata import EntryPoint, EntryPoints, entry_points
from typing import Any

from netsim._errors import InputError, hint
from netsim._reference import Reference, as_source

Factory = Callable[..., Any]
Source = str | Factory


@dataclass(frozen=True, kw_only=True)
class Installed:
    """One registered name. `options` maps each to its default, or to `...` if it has none."""

    name: str
    package: str
    version: str
    summary: str = ""
    options: dict[str, Any] = field(default_factory=dict)
    error: str | None = None


@dataclass(frozen=True)
class Kind:
    """One thing that can be plugged in. Built-ins and plug-ins alike come from its entry-point group."""

    noun: str
    group: str
    calls: tuple[str, ...]

    @property
    def methods(self) -> list[str]:
        return [call.partition("(")[0] for call in self.calls]

    def make(self, source: Source, options: Mapping[str, Any], name: str | None = None) -> Any:
        """A new instance. `name` is what errors call it."""
        factory, who = self.resolve(source), f"{self.noun.capitalize()} {name or name_of(source)!r}"
        check_option_names(who, options, *options_of(factory))
        try:
            instance = factory(**options)
        except (TypeError, ValueError) as error:  # how a constructor refuses an option's value
            raise InputError(f"{who}: {error}") from error
        for call, method in zip(self.calls, self.methods, strict=True):
            if isinstance(instance, type) or not callable(getattr(instance, method, None)):
                raise InputError(f"{who} must give an object with {_a(call)} method, found {instance!r}.")
        return instance

    def resolve(self, source: Source) -> Factory:
        """The class or function behind a name. A class or function is returned as it is."""
        if isinstance(source := as_source(source), Reference):
            return self._checked(source.load())
        return self._load(source) if isinstance(source, str) else self._checked(source)

    def is_instance(self, source: Any) -> bool:
        return not isinstance(source, type) and any(hasattr(source, method) for method in self.methods)

    def knows(self, name: str) -> bool:
        """Nothing is imported."""
        if name not in self.entries():
            forget_entry_points()  # it may have been installed since, say from a notebook
        return name in self.entries()

    def entries(self) -> dict[str, list[EntryPoint]]:
        return _entries(self.group)

    def installed(self) -> list[Installed]:
        """In order of name, with the reason for any that cannot be used."""
        forget_entry_points()
        return [self._describe(entry) for entries in self.entries().values() for entry in entries]

    def origin(self, source: Source) -> tuple[str | None, str | None]:
        """The package that registers it, and its version."""
        is_registered = isinstance(source, str) and not isinstance(as_source(source), Reference)
        return _package(self._entry(str(source))) if is_registered else (None, None)

    def _checked(self, source: Any) -> Factory:
        if self.is_instance(source):
            kind = type(source).__name__
            raise InputError(
                f"Found an instance of {kind}, but each drop needs a fresh one: pass the class {kind} itself."
            )
        if not callable(source):
            raise InputError(
                f"{_a(self.noun).capitalize()} is given by its name, its class or a factory function, found {source!r}."
            )
        return source

    def _entry(self, name: str) -> EntryPoint:
        if not self.knows(name):
            raise InputError(f"There is no {self.noun} named {name!r}. {self.hint(name)}")
        entry, *others = self.entries()[name]
        if others:
            packages = " and ".join(sorted(_package(entry)[0] for entry in (entry, *others)))
            raise InputError(f"The {self.noun} name {name!r} is registered by {packages}. Uninstall or rename one.")
        return entry

    def hint(self, name: str) -> str:
        if not self.entries():
            return "None is registered, not even the built-ins: install netsim again with pip."
        return f'{hint(name, self.entries())} Your own is "module:Class".'

    def _load(self, name: str) -> Factory:
        entry = self._entry(name)
        try:
            return self._checked(entry.load())
        except (Exception, SystemExit) as error:  # importing a plug-in can do anything
            raise InputError(
                f"{self.noun.capitalize()} {name!r} of package {_package(entry)[0]} failed to load from {entry.value}: "
                f"{type(error).__name__}: {error}"
            ) from error

    def _describe(self, entry: EntryPoint) -> Installed:
        package, version = _package(entry)
        described = partial(Installed, name=entry.name, package=package, version=version)
        try:
            factory = self._load(entry.name)
        except InputError as error:
            return described(error=str(error))
        summary = inspect.cleandoc(factory.__doc__ or "").partition("\n")[0]
        return described(summary=summary, options=options_of(factory)[0])


ALLOCATOR = Kind("allocator", "netsim.allocators", ("allocate(problem)",))
MODEL_KINDS = {
    "channel.path_loss": Kind("path loss", "netsim.path_loss", ("gain_db(links, rng)",)),
    "traffic.model": Kind("traffic model", "netsim.traffic", ("arrivals(user, rng)",)),
    "cloud.objective": Kind("objective", "netsim.objectives", ("weights(state)",)),
    "csi.prediction": Kind("predictor", "netsim.predictors", ("take(report)", "predict(slot, users)")),
}
"""By the scenario key that chooses one."""


def name_of(source: Source) -> str:
    if isinstance(source, partial):
        return name_of(source.func)
    return str(source) if isinstance(source, str) else getattr(source, "__name__", type(source).__name__)


def options_of(factory: Factory) -> tuple[dict[str, Any], bool]:
    """The named options with their defaults, and whether other keywords may be accepted too."""
    try:
        parameters = inspect.signature(factory).parameters.values()
    except (TypeError, ValueError):  # some extension types have no signature
        return {}, True
    named = [p for p in parameters if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)]
    defaults = {p.name: ... if p.default is p.empty else p.default for p in named}
    return defaults, any(p.kind is p.VAR_KEYWORD for p in parameters)


def check_option_names(who: str, options: Mapping[str, Any], known: dict[str, Any], takes_others: bool) -> None:
    for option in options:
        if option not in known and not takes_others:
            raise InputError(f"{who} has no option {option!r}. {hint(option, known)}")
    for option, default in known.items():
        if default is ... and option not in options:
            raise InputError(f"{who} needs the option {option!r}.")


def forget_entry_points() -> None:
    _all_entries.cache_clear()
    _entries.cache_clear()


@cache
def _all_entries() -> EntryPoints:
    """One scan of the installed packages serves every group."""
    found = entry_points()
    return EntryPoints(e for kind in (ALLOCATOR, *MODEL_KINDS.values()) for e in found.select(group=kind.group))


@cache
def _entries(group: str) -> dict[str, list[EntryPoint]]:
    found: dict[str, list[EntryPoint]] = {}
    for entry in sorted(_all_entries().select(group=group), key=lambda entry: entry.name):
        found.setdefault(entry.name, []).append(entry)
    return found


def _package(entry: EntryPoint) -> tuple[str, str]:
    return (entry.dist.name, entry.dist.version) if entry.dist else ("unknown", "unknown")


def _a(word: str) -> str:
    return f"{'an' if word[0] in 'aeiou' else 'a'} {word}"
