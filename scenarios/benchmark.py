"""How fast netsim is on this computer. Run it while nothing else does, and trust the ratios more than the times."""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
from numpy_fp import NumpyFp
from study import ITERATIVE, ROUND_ROBIN, SMALL_NETWORK
from threadpoolctl import threadpool_limits

import netsim

# Splitting a slot into its parts takes netsim's private pieces, which users' own scripts should not import.
from netsim.assembly._build_drop import build_drop
from netsim.assembly._build_radio import build_channel, build_deployment
from netsim.assembly._refusals import checked_inputs

LATENCY = {"backhaul.latency_ms": 1, "drops": 1}
SIZES = [
    {},
    *({"network.users_per_cell": users} for users in (200, 400, 800)),
    *({"network.antennas": antennas} for antennas in (16, 32, 64)),
    {"network.sites": 19},
    {"network.sites": 19, "network.sectors": 3},
    *({"radio.bands": bands} for bands in (2, 4, 8)),
    {"network.sites": 19, "network.sectors": 3, "network.users_per_cell": 10, "network.antennas": 32},
]


def seconds(function: Callable[[], object]) -> float:
    started = perf_counter()
    function()
    return perf_counter() - started


def problems_of(values: dict[str, Any], count: int) -> list[netsim.Problem]:
    """The last problems of a drop under proportional fairness."""
    problems = []

    class Collector:
        def allocate(self, problem: netsim.Problem) -> netsim.Allocation:
            problems.append(problem)
            return netsim.get_allocator("fp-hungarian").allocate(problem)

    netsim.simulate(values | {"slots": 60 + count, "channel.fading": "iid"}, Collector)
    return problems[-count:]


def decision_ms(allocator: Any, problems: list[netsim.Problem]) -> float:
    return 1000 * seconds(lambda: [allocator.allocate(problem) for problem in problems]) / len(problems)


def logged_slot(values: dict[str, Any]) -> tuple[float, float]:
    """The milliseconds of a whole slot of `netsim.run`, and the allocator's share of them."""
    with tempfile.TemporaryDirectory() as folder:
        total_s = seconds(lambda: netsim.run(values, out=folder, jobs=1, progress=False))
        return 1000 * total_s / values["slots"], netsim.load(folder).slots.allocator_time_ms.sum() / values["slots"]


def allocators(quick: bool) -> None:
    """Time for one decision. Rounds alternate between the allocators, and each one's best counts."""
    common = ["fp-plus", *ITERATIVE, *ROUND_ROBIN]
    for title, values, names, count in [
        ("M = 8, K = 80", {}, common, 20),
        ("M = 2, K = 5", SMALL_NETWORK, [*common, "sqp", "interior-point"], 4),
    ]:
        problems = problems_of(values, 1 if quick else count)
        subjects = {name: netsim.get_allocator(name) for name in names} | {"batched NumPy": NumpyFp()}
        rounds = [[decision_ms(one, problems) for one in subjects.values()] for _ in range(2 if quick else 9)]
        best = dict(zip(subjects, np.min(rounds, axis=0), strict=True))
        print(f"{title:<18}{'ms':>9}{'over fp-hungarian':>19}")
        for name, ms in best.items():
            print(f"  {name:<16}{ms:9.3f}{ms / best['fp-hungarian']:19.2f}")


def slot(quick: bool) -> None:
    """One slot of the default scenario with 1 ms of latency and the default tables."""
    values = LATENCY | {"slots": 10 if quick else 1500}
    scenario = netsim.Scenario().with_values(values)
    inputs, problems, slots = checked_inputs(scenario), problems_of({}, 1 if quick else 20), scenario.slots

    def channel_alone() -> None:
        channel = build_channel(scenario, inputs, build_deployment(scenario, inputs, 0), 0)
        for number in range(slots):
            channel.at(number)

    def unlogged() -> None:
        make = partial(netsim.get_allocator, "fp-hungarian")
        build_drop(scenario, inputs, 0, make, lambda *_: None).run()

    def measure() -> list[float]:
        parts_ms = [1000 * seconds(part) / slots for part in (channel_alone, unlogged)]
        return [*logged_slot(values), *parts_ms, decision_ms(NumpyFp(), problems)]

    whole, allocator, channel, bare, reference = np.min([measure() for _ in range(1 if quick else 5)], axis=0)
    parts = {"channel": channel, "events": bare - channel - allocator, "allocator": allocator, "logging": whole - bare}
    for name, ms in (parts | {"whole slot": whole}).items():
        print(f"  {name:<16}{ms:9.3f} ms")
    print(f"  One decision in batched NumPy takes {reference / whole:.1f} times as long as the whole slot.")


def jobs(quick: bool) -> None:
    """A study on one core and on two, start-up included."""
    values = LATENCY | {"drops": 2 if quick else 48, "slots": 10 if quick else 1000}
    times = []
    for count in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            times.append(seconds(partial(netsim.run, values, out=folder, jobs=count, progress=False)))
    print(f"  1 job {times[0]:.1f} s, 2 jobs {times[1]:.1f} s: {times[0] / times[1]:.2f} times as fast")


def growth(quick: bool) -> None:
    """Time for a slot, and peak memory, each size in a process of its own."""
    print(f"  {'cells':>5}{'users a cell':>14}{'antennas':>10}{'bands':>7}{'ms':>9}{'over first':>12}{'MB':>7}")
    first_ms = None
    for size in SIZES[:1] if quick else SIZES:
        values = LATENCY | size | {"slots": 5 if quick else 120}
        output = subprocess.check_output([sys.executable, __file__, "--measure", json.dumps(values)])
        ms, megabytes = json.loads(output)
        first_ms = first_ms or ms
        scenario = netsim.Scenario().with_values(values)
        network = scenario.network
        shape = f"{network.sites * network.sectors:5}{network.users_per_cell:14}{network.antennas:10}"
        print(f"  {shape}{scenario.radio.bands:7}{ms:9.2f}{ms / first_ms:12.1f}{megabytes:7.0f}")


def measure_size(values: dict[str, Any]) -> tuple[float, float]:
    logged_slot(values | {"slots": 3})
    ms = min(logged_slot(values)[0] for _ in range(2))
    try:
        # Linux's ru_maxrss would also count the parent that this process was forked from.
        with open("/proc/self/status") as status:
            return ms, next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6
    except OSError:
        return ms, float("nan")


def start(quick: bool) -> None:
    """Whole commands. The runs are of one slot, so nearly all of their time is start-up."""
    with tempfile.TemporaryDirectory() as folder:
        cache = {} if quick else {"NUMBA_CACHE_DIR": os.path.join(folder, "cache")}

        def command(*words: str) -> float:
            line = [sys.executable, "-m", "netsim", *words]
            return seconds(
                lambda: subprocess.run(line, cwd=folder, env=os.environ | cache, capture_output=True, check=True)
            )

        run, repeats = ("run", "--set", "drops=1", "--set", "slots=1"), range(1 if quick else 5)
        print(f"  first run, compiling {command(*run):6.2f} s")
        print(f"  later runs           {min(command(*run) for _ in repeats):6.2f} s")
        print(f"  netsim --help        {min(command('--help') for _ in repeats):6.2f} s")


def main() -> None:
    parts = {part.__name__: part for part in (allocators, slot, jobs, growth, start)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append", help="run just this part")
    parser.add_argument("--quick", action="store_true", help="only check that it runs; the figures mean nothing")
    parser.add_argument("--measure", type=json.loads, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", netsim.NetsimWarning)
    with threadpool_limits(1):
        if arguments.measure:
            print(json.dumps(measure_size(arguments.measure)))
            return
        print(f"netsim {netsim.__version__}, Python {platform.python_version()}, NumPy {np.__version__}")
        for name in arguments.only or parts:
            print(f"\n{parts[name].__doc__}")
            parts[name](arguments.quick)


if __name__ == "__main__":
    main()
