"""The parts of benchmark.py at the sizes of a 5G study."""

from dataclasses import replace
from pathlib import Path

import benchmark_fading
import numpy as np
from benchmark_limits import joint_ms, memory_ms, scheme_ms
from numpy_fp import NumpyFp
from timing import decision_ms, in_own_process, logged_slot, problems_of, unit_ms

import netsim

DENSE_URBAN = Path(__file__).with_name("dense_urban.toml")
LARGE = [(7, 1, 80, 32), (7, 1, 80, 64), (7, 3, 20, 64), (19, 3, 10, 32)]  # sites, sectors, users a cell, antennas


def large(quick: bool) -> None:
    """One decision on large arrays, with sites 1 km apart and 6 dB of shadowing. Both ratios are to batched NumPy."""
    print(
        f"  {'cells × users × antennas':<26}{'weights':<12}{'':14}{'ms':>9}{'limit':>8}{'as fast':>9}{'objective':>11}"
    )
    for sites, sectors, users, antennas in [(1, 3, 4, 32)] if quick else LARGE:
        network = {"sites": sites, "sectors": sectors, "users_per_cell": users, "antennas": antennas, "isd_m": 1000}
        values = {f"network.{key}": value for key, value in (network | {"association": "nearest"}).items()}
        values |= {"channel.shadowing_db": 6}
        weights = np.random.default_rng(0).lognormal(0, 0.7, (2, sites * sectors * users))
        plain = problems_of(values | {"network.wraparound": False}, 2, after=0)
        cases = {
            "log-normal": [replace(problem, weights=row) for problem, row in zip(plain, weights, strict=True)],
            "PF": problems_of(values, 2, after=1 if quick else 60),
        }
        for kind, problems in cases.items():
            _compare(f"{f'{sites * sectors} × {users} × {antennas}':<26}{kind:<12}", problems, 1 if quick else 5)


def _compare(title: str, problems: list[netsim.Problem], rounds: int) -> None:
    subjects = {"batched NumPy": NumpyFp()} | {name: netsim.get_allocator(name) for name in ("fp-hungarian", "fp-plus")}
    answers = {name: [one.allocate(problem) for problem in problems] for name, one in subjects.items()}
    reached = [sum(p.weights @ p.rates(a) for p, a in zip(problems, found, strict=True)) for found in answers.values()]
    best = np.min([[decision_ms(one, problems) for one in subjects.values()] for _ in range(rounds)], axis=0)
    for name, ms, objective in zip(subjects, best, reached, strict=True):
        limit = f"{scheme_ms(name, problems[0], answers[name][0]):.1f}" if name.startswith("fp-") else ""
        print(f"  {title}{name:<14}{ms:9.1f}{limit:>8}{best[0] / ms:9.1f}{objective / reached[0]:11.4f}")


def joint(quick: bool) -> None:
    """One decision of fp-joint with clusters of 3, on the paper's network."""
    values = {"cooperation.cluster_size": 3} | ({"network.users_per_cell": 3, "network.antennas": 2} if quick else {})
    problems, allocator = (
        problems_of(values, *((1, 1) if quick else (10, 60)), "fp-joint"),
        netsim.get_allocator("fp-joint"),
    )
    limit = joint_ms(problems[0], allocator.allocate(problems[0]))
    ms, unit = np.min([(decision_ms(allocator, problems), unit_ms(quick)) for _ in range(1 if quick else 7)], axis=0)
    print(f"  {ms:.1f} ms, or {ms / unit:.2f} units; limit {limit:.1f} ms")


def fading(quick: bool) -> None:
    """Clustered fading, for each link and slot: see benchmark_fading.py."""
    ours = benchmark_fading.netsim_us(quick)
    print(f"  netsim {ours:.2f} µs; limit {1000 * memory_ms(32 * 2 * benchmark_fading.SUBBANDS, 1):.2f} µs")
    for way, bss in (("all BSs at once", benchmark_fading.CELLS), ("link by link", 1)):
        theirs = benchmark_fading.sionna_us(quick, bss)
        print(
            f"  Sionna, {way}:",
            "not installed" if theirs is None else f"{theirs:.0f} µs, {theirs / ours:.0f} times as long",
        )


def dense_urban(quick: bool) -> None:
    """A whole logged slot of dense_urban.toml, its set-up included."""
    small = {"network.users_per_cell": 1, "radio.subbands": 1, "slots": 6, "warmup_slots": 0}
    scenario = netsim.Scenario.from_file(DENSE_URBAN).with_values({"drops": 1} | (small if quick else {}))
    rounds = [(*logged_slot(scenario), unit_ms(quick), unit_ms(quick)) for _ in range(1 if quick else 2)]
    ms, allocator, *units = np.min(rounds, axis=0)
    limit = memory_ms(21 * 21 * scenario.network.users_per_cell * 32 * 4 * scenario.radio.subbands, 2)
    print(
        f"  {ms:.0f} ms, or {ms / min(units):.1f} units, of which greedy-rzf {allocator:.0f} ms; limit {limit:.0f} ms"
    )


def scaling(quick: bool) -> None:
    """dense_urban.toml on one subband, with ten times the users and with ten times the slots."""
    first = netsim.Scenario.from_file(DENSE_URBAN).with_values({"drops": 1, "radio.subbands": 1, "warmup_slots": 0})
    print(f"  {'users a cell':>12}{'slots':>7}{'ms':>9}{'MB':>7}")
    for users, slots in [(1, 3)] if quick else [(10, 150), (100, 150), (10, 1500)]:
        ms, megabytes = in_own_process(first.with_values({"network.users_per_cell": users, "slots": slots}), 1)
        print(f"  {users:12}{slots:7}{ms:9.1f}{megabytes:7.0f}")
