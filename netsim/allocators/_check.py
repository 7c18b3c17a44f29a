"""Trying an allocator on awkward problems, for `netsim check`."""

import traceback
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from netsim._errors import InputError, NetsimError
from netsim.allocators._decision import vet
from netsim.allocators._interface import Allocator, Feedback
from netsim.allocators._problem import Problem
from netsim.allocators._registry import Factory, get_allocator

_SCALE_TOLERANCE = 0.01

_Make = Callable[[], Allocator]


@dataclass(frozen=True)
class CheckResult:
    case: str
    passed: bool
    detail: str


class _Refused(Exception):
    """The allocator's `check_size` turned the problem down, as it may."""


def check_allocator(allocator: str | Factory, /, **options: Any) -> list[CheckResult]:
    """One result for each case. An unknown name or a bad option raises `InputError` instead."""
    make = partial(get_allocator, allocator, **options)
    first = make()
    sample = partial(_sample, antennas=_accepted_antennas(first))
    cases = _cases(sample)
    if getattr(first, "uses_streams", False):
        cases = chain(cases, _joint_cases(sample), _layer_cases(sample))
    results = []
    for case, trial in cases:
        try:
            results.append(CheckResult(case, True, trial(make)))
        except _Refused as refusal:  # but refusing even the ordinary problem leaves nothing checked
            results.append(CheckResult(case, bool(results), f"not tried, since check_size refuses it: {refusal}"))
        except Exception as error:
            results.append(CheckResult(case, False, described(error, ("allocate", "observe"))))
    return results


def described(error: Exception, methods: Collection[str]) -> str:
    """With the line, in one of those methods if possible, at which it was raised."""
    if isinstance(error, NetsimError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    inside = [frame for frame in frames if frame.name in methods]
    where = (inside or frames)[-1]
    return f"{type(error).__name__}: {error} ({Path(where.filename).name}, line {where.lineno})"


def _cases(sample: Callable[..., Problem]) -> Iterator[tuple[str, Callable[[_Make], str]]]:
    usual = sample()
    channels, weights, gain = usual.channels, usual.weights, np.asarray(usual.gain)
    twins, deaf = channels.copy(), channels.copy()
    twins[:] = channels[:, :, [np.flatnonzero(usual.serving == bs)[0] for bs in usual.serving]]
    deaf[:, :, ::3] = 0

    yield "an ordinary problem", partial(_serves_someone, usual)
    for case, problems in {
        "cells of 0, 1 and 7 users": [sample(cell_sizes=(0, 1, 7))],
        "one cell, as when run at a BS": [sample(cell_sizes=(5,))],
        "one user": [sample(cell_sizes=(1,))],
        "one antenna": [sample(antennas=1)],
        "four receive antennas": [sample(rx=4)],
        "three bands, joint power": [sample(bands=3)],
        "three bands, power per band": [replace(sample(bands=3), joint_power=False)],
        "unequal BS powers": [replace(usual, power_w=np.array([0.1, 20, 1]))],
        "users with a zero channel": [replace(usual, channels=deaf)],
        "users with equal channels": [replace(usual, channels=twins)],
        "some weights of 0": [replace(usual, weights=weights * (np.arange(weights.size) % 2))],
        "all weights 0": [replace(usual, weights=weights * 0)],
        "weights from 1e-6 to 1e6": [replace(usual, weights=np.logspace(-6, 6, weights.size))],
        "70 dBm": [replace(usual, power_w=usual.power_w * 500)],
        "channel error": [replace(usual, error_variance=0.1 * gain)],
        "skipped slots, and users who change cell": [
            replace(usual, slot=slot, serving=(usual.serving + slot) % 3) for slot in (0, 1, 2, 10)
        ],
    }.items():
        yield case, partial(_is_valid, problems)
    yield "the same problem twice", partial(_is_repeatable, usual)
    yield "channels and noise 120 dB lower", partial(_ignores_units, usual, _fainter(usual))
    yield "weights 90 dB higher", partial(_ignores_units, usual, _heavier(usual))


def _joint_cases(sample: Callable[..., Problem]) -> Iterator[tuple[str, Callable[[_Make], str]]]:
    usual = _clustered(sample())
    channels, gain, users = usual.channels, np.asarray(usual.gain), np.arange(usual.serving.size)
    uneven = np.where(np.arange(3) <= users[:, None] % 3, usual.clusters, -1)

    yield "clusters of 3", partial(_serves_someone, usual)
    for case, problem in {
        "clusters of 1, 2 and 3": replace(usual, clusters=uneven),
        "a helper with no users": _clustered(sample(cell_sizes=(0, 1, 7))),
        "clusters, and one antenna": _clustered(sample(antennas=1)),
        "clusters, and three bands with joint power": _clustered(sample(bands=3)),
        "clusters, and three bands with power per band": _clustered(sample(bands=3), joint_power=False),
        "clusters, and BS powers of 0, 1 and 20 W": replace(usual, power_w=np.array([0, 20, 1])),
        "clusters, and links with a zero channel": replace(
            usual, channels=channels * (gain > 4e-14)[..., None] * (users % 4 > 0)[:, None]
        ),
        "clusters, and all weights 0": replace(usual, weights=usual.weights * 0),
        "clusters, and 70 dBm": replace(usual, power_w=usual.power_w * 500),
        "clusters, and channel error": replace(usual, error_variance=0.1 * gain),
        "phase error, with two BSs on one site": replace(usual, phase_error_deg=30, site=np.array([0, 0, 1])),
        "sharing limits of 0, 20 and 1000 Mbit/s": replace(usual, sharing_mbps=np.array([0, 20, 1000])),
    }.items():
        yield case, partial(_is_valid, [problem])
    yield "clusters, and the same problem twice", partial(_is_repeatable, usual)
    yield "clusters, and channels and noise 120 dB lower", partial(_ignores_units, usual, _fainter(usual))


def _layer_cases(sample: Callable[..., Problem]) -> Iterator[tuple[str, Callable[[_Make], str]]]:
    usual = _clustered(sample(rx=2), max_layers=2)
    channels, gain, users = usual.mimo_channels, np.asarray(usual.gain), np.arange(usual.serving.size)
    deaf = channels * ((gain > 4e-14) * (users % 4 > 0))[..., None, None]

    yield "two layers", partial(_serves_someone, usual)
    for case, problem in {
        "one layer, and four receive antennas": _clustered(sample(rx=4)),
        "layers, and one cell": replace(sample(cell_sizes=(5,), rx=4), max_layers=2),
        "layers, and cells of 0, 1 and 7 users": _clustered(sample(cell_sizes=(0, 1, 7), rx=2), max_layers=2),
        "layers, and more receive than transmit antennas": _clustered(sample(antennas=1, rx=4), max_layers=4),
        "layers, and three bands": _clustered(sample(bands=3, rx=2), max_layers=2),
        "layers, and channels of rank 1": replace(usual, mimo_channels=channels[:, :, :, [0, 0]]),
        "layers, and links with a zero channel": replace(usual, mimo_channels=deaf),
        "layers, and all channels 0": replace(usual, mimo_channels=channels * 0),
        "layers, and all weights 0": replace(usual, weights=usual.weights * 0),
        "layers, and BS powers of 0 W, 1 W and 10 kW": replace(usual, power_w=np.array([0, 1, 1e4])),
        "layers, channel error and phase error": replace(usual, error_variance=0.1 * gain, phase_error_deg=30),
        "layers, and sharing limits": replace(usual, sharing_mbps=np.array([0, 20, 1000])),
    }.items():
        yield case, partial(_is_valid, [problem])
    yield "layers, and channels and noise 120 dB lower", partial(_ignores_units, usual, _fainter(usual))
    yield "layers, and weights 90 dB higher", partial(_ignores_units, usual, _heavier(usual))


def _fainter(problem: Problem) -> Problem:
    """Powers of two change no rounding, so any difference comes from the allocator's own constants."""
    channels, gain = problem.mimo_channels, np.asarray(problem.gain)
    return replace(problem, mimo_channels=channels / 2**20, noise_w=problem.noise_w / 2**40, gain=gain / 2**40)


def _heavier(problem: Problem) -> Problem:
    return replace(problem, weights=problem.weights * 2**30)


def _clustered(problem: Problem, **fields: Any) -> Problem:
    return replace(problem, clusters=(problem.serving[:, None] + np.arange(3)) % 3, **fields)


def _sample(*, antennas: int, cell_sizes: tuple[int, ...] = (6, 6, 6), bands: int = 1, rx: int = 1) -> Problem:
    """A small network in the simulator's units, with every optional field filled."""
    rng = np.random.default_rng(0)
    cells, users = len(cell_sizes), sum(cell_sizes)
    serving = rng.permutation(np.repeat(np.arange(cells), cell_sizes))
    gain = 10 ** (rng.uniform(-14, -13, (cells, users)) + 1.5 * (np.arange(cells)[:, None] == serving))
    fading = rng.standard_normal((bands, cells, users, rx, antennas, 2)) @ [1, 1j]
    average_rate_mbps = rng.uniform(1, 5, users)
    return Problem(
        mimo_channels=np.sqrt(gain / 2)[..., None, None] * fading,
        serving=serving,
        weights=1 / average_rate_mbps,
        noise_w=6.3e-13,
        power_w=20.0,
        gain=gain,
        csi_age_ms=0.0,
        average_rate_mbps=average_rate_mbps,
        backlog_bits=np.inf,
        bandwidth_hz=20e6,
        tti_ms=1.0,
    )


def _accepted_antennas(allocator: Allocator) -> int:
    for antennas in (4, 8, 2, 16, 32, 64, 1):
        if _refusal(allocator, _sample(antennas=antennas)) is None:
            return antennas
    return 4


def _refusal(allocator: Allocator, problem: Problem) -> InputError | None:
    bands, cells, users, antennas = problem.channels.shape
    try:
        if hasattr(allocator, "check_size"):
            allocator.check_size(bands=bands, cells=cells, users=users, antennas=antennas)
    except InputError as error:
        return error
    return None


def _rates(allocator: Allocator, problem: Problem) -> np.ndarray:
    """One slot as the simulator would run it."""
    if refusal := _refusal(allocator, problem):
        raise _Refused(refusal)
    problem = replace(problem, rng=np.random.default_rng(problem.slot))
    sent = vet(problem, allocator.allocate(problem), getattr(allocator, "relaxes_stream_limit", False))
    rates = sent.per_user(np.log1p(sent.expected_sinr), problem.serving.size) / np.log(2)
    if hasattr(allocator, "observe"):
        for bs in np.unique(problem.serving):
            users = np.flatnonzero(problem.serving == bs)
            allocator.observe(Feedback(slot=problem.slot, users=users, rate_mbps=20 * rates[users]))
    return rates


def _is_valid(problems: list[Problem], make: _Make) -> str:
    allocator = make()
    return f"sum rate {np.mean([_rates(allocator, problem).sum() for problem in problems]):.3g} bit/s/Hz"


def _serves_someone(problem: Problem, make: _Make) -> str:
    if not (sum_rate := _rates(make(), problem).sum()):
        raise NetsimError("No user is served.")
    return f"sum rate {sum_rate:.3g} bit/s/Hz"


def _is_repeatable(problem: Problem, make: _Make) -> str:
    if not np.allclose(_rates(make(), problem), _rates(make(), problem), rtol=1e-6):
        raise NetsimError("Two fresh instances decide differently. Draw random numbers from problem.rng only.")
    return "the same rates"


def _ignores_units(problem: Problem, rescaled: Problem, make: _Make) -> str:
    before, after = (problem.weights @ _rates(make(), version) for version in (problem, rescaled))
    if abs(after - before) > _SCALE_TOLERANCE * before:
        raise NetsimError(
            f"Only the units differ, but the weighted sum rate goes from {before:.4g} to {after:.4g}. "
            "Look for a fixed epsilon or regularisation."
        )
    return "the same weighted sum rate"
