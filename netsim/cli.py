"""The `netsim` command. Each subcommand imports what it needs itself, so that `--help` is instant."""

import argparse
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from typing import Any, TextIO

import netsim
from netsim._errors import InputError, NetsimError

__all__ = ["main"]

_RESUME = "Finished drops are kept: to go on, run the same command with --out set to the same folder."


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 0, 1 for a failure, 2 for bad input, 128 + N after signal N."""
    with redirect_stdout(_Console(sys.stdout)), redirect_stderr(_Console(sys.stderr)), warnings.catch_warnings():
        warnings.showwarning = _show_warning
        options = _parser().parse_args(arguments)
        try:
            return options.command(options)
        except NetsimError as error:
            print(f"netsim: error: {error}", file=sys.stderr)
            return 2 if isinstance(error, InputError) else 1
        except (KeyboardInterrupt, SystemExit) as stop:
            print(f"netsim: stopped. {_RESUME if options.command is _run else ''}", file=sys.stderr)
            if isinstance(stop, SystemExit):
                return stop.code if isinstance(stop.code, int) else 1
            return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="netsim", description="Simulate a multi-cell MIMO downlink under a cloud scheduler."
    )
    parser.add_argument("--version", action="version", version=f"netsim {netsim.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(name: str, command: Any) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=command.__doc__, description=command.__doc__, allow_abbrev=False)
        subparser.set_defaults(command=command)
        return subparser

    run = add("run", _run)
    run.add_argument("file", nargs="?", metavar="FILE", help="a scenario in TOML (default: every key at its default)")
    run.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="change a key, such as backhaul.latency_ms=2, allocator.iterations=5 or sweep.channel.speed_kmh=[3,30]",
    )
    run.add_argument("--out", metavar="DIR", help="the result folder; drops it has are kept (default: new, in runs/)")
    run.add_argument("--jobs", type=int, metavar="N", help="worker processes (default: one for each usable core)")
    run.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    run.add_argument("--only", metavar="DROP", help="run one drop alone, by the name that a failure report gives")
    run.add_argument(
        "--accept-code-changes", action="store_true", help="add to the folder although netsim or your code changed"
    )
    run.add_argument("--dry-run", action="store_true", help="check everything, say what was read, and write nothing")
    run.add_argument("--quiet", action="store_true", help="show no progress bar or notes")
    report = add("report", _report)
    report.add_argument("folder", metavar="DIR", help="a result folder")
    report.add_argument("--out", metavar="PATH", help="a folder or NAME.html for the page (default: in DIR)")
    report.add_argument("--baseline", metavar="LABEL", help="the allocator that the others are compared with")
    add("allocators", _allocators)
    add("models", _models)
    check = add("check", _check)
    check.add_argument("name", metavar="NAME", help="an installed allocator or model, or module:Class")
    check.add_argument("--set", action="append", default=[], metavar="OPTION=VALUE", help="give it an option")
    template = add("template", _template)
    template.add_argument(
        "name", nargs="?", metavar="NAME", help="paper, dense-urban or cell-free (default: every key, with its meaning)"
    )
    return parser


def _run(options: argparse.Namespace) -> int:
    """simulate a scenario, or go on with one, and print a summary"""
    from netsim.scenario._toml import parse_assignment

    values = dict(map(parse_assignment, options.set))
    if options.file is None:
        scenario = netsim.Scenario().with_values(values)
    else:
        scenario = netsim.Scenario.from_file(options.file, values)
    if options.dry_run:
        from netsim.campaign._dry_run import dry_run

        print(
            dry_run(scenario, options.out, options.jobs, options.scheduler, options.only, options.accept_code_changes)
        )
        return 0
    _import_for_good("netsim.campaign._run", "netsim.analysis._results")
    results = netsim.run(
        scenario,
        options.out,
        options.jobs,
        options.scheduler,
        not options.quiet,
        only=options.only,
        accept_code_changes=options.accept_code_changes,
    )

    from netsim.analysis._text import format_summary

    print(format_summary(results))
    print(f"\nResults are in {results.path}")
    return 0


def _report(options: argparse.Namespace) -> int:
    """write one HTML page with a result folder's tables and plots"""
    from netsim.analysis import write_report

    print(write_report(options.folder, options.out, baseline=options.baseline))
    return 0


def _allocators(options: argparse.Namespace) -> int:
    """list the installed allocators and their options"""
    from netsim._registry import ALLOCATOR

    _list(ALLOCATOR.installed())
    return 0


def _models(options: argparse.Namespace) -> int:
    """list the installed path losses, traffic models, objectives and predictors"""
    from netsim._registry import MODEL_KINDS
    from netsim.assembly._choose_models import installed_models

    for key, kind in MODEL_KINDS.items():
        print(f"{key}  (entry points {kind.group})")
        _list(installed_models(key), "  ")
        print()
    print('Each key also takes "module:Class", or a table of a name and its options.')
    return 0


def _list(entries: Iterable[Any], margin: str = "") -> None:
    from netsim.scenario._explain import show

    for entry in entries:
        print(f"{margin}{entry.name}  ({entry.package} {entry.version})")
        listed = [
            f"{k} (required)" if v is ... else f"{k} (unset)" if v is None else f"{k} = {show(v)}"
            for k, v in entry.options.items()
        ]
        lines = [
            f"unusable: {entry.error}" if entry.error else entry.summary,
            listed and f"options: {', '.join(listed)}",
        ]
        for line in filter(None, lines):
            print(f"{margin}    {line}")


def _check(options: argparse.Namespace) -> int:
    """try an allocator or a model on awkward cases, and say what fails"""
    from netsim.campaign._check import check
    from netsim.scenario._toml import parse_assignment

    results = check(options.name, dict(map(parse_assignment, options.set)))
    for result in results:
        print(f"{'ok  ' if result.passed else 'FAIL'}  {result.case}{': ' if result.detail else ''}{result.detail}")
    passed = sum(result.passed for result in results)
    print(f"\n{options.name} passed {passed} of {len(results)} checks.")
    return int(passed < len(results))


def _template(options: argparse.Namespace) -> int:
    """print a scenario file to start from"""
    from netsim.scenario._template import named_template, template

    print((template() if options.name is None else named_template(options.name)).rstrip("\n"))
    return 0


def _import_for_good(*modules: str) -> None:
    """Libraries never become garbage. Searching them for it, as they load and at exit, takes a fifth of a short run."""
    if missing := [module for module in modules if module not in sys.modules]:
        gc.disable()
        try:
            for module in missing:
                import_module(module)
        finally:
            gc.freeze()
            gc.enable()


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"netsim: warning: {' '.join(str(message).split())}", file=sys.stderr)


class _Console:
    """Output that cannot stop a run: text that the console lacks is replaced, and a closed pipe swallows the rest."""

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()

    def write(self, text: str) -> int:
        encoding = self._stream.encoding or "utf-8"
        try:
            self._stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
            self._stream.flush()
        except OSError as error:
            with open(os.devnull, "w") as nowhere:  # or Python's own flush at exit fails again
                os.dup2(nowhere.fileno(), self._stream.fileno())
            if not isinstance(error, BrokenPipeError) and self._stream is sys.__stdout__:
                raise NetsimError(f"cannot write to standard output: {error.strerror}") from None
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)
