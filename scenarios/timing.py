"""What the parts of benchmark.py share."""

import json
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from time import perf_counter
from typing import Any

import numpy as np
from numpy_fp import NumpyFp
from threadpoolctl import threadpool_limits

import netsim


def seconds(function: Callable[[], object]) -> float:
    started = perf_counter()
    function()
    return perf_counter() - started


def problems_of(
    values: dict[str, Any], count: int, after: int = 60, name: str = "fp-hungarian"
) -> list[netsim.Problem]:
    """The last problems of a drop under proportional fairness, `after` that many slots of the allocator `name`."""
    problems = []

    class Collector:
        uses_streams = True

        def allocate(self, problem: netsim.Problem) -> netsim.Allocation:
            problems.append(problem)
            del problems[:-count]
            return netsim.get_allocator(name).allocate(problem)

    with warnings.catch_warnings(action="ignore", category=netsim.NetsimWarning):
        netsim.simulate(values | {"slots": after + count, "channel.fading": "iid"}, Collector)
    return problems


def decision_ms(allocator: Any, problems: list[netsim.Problem]) -> float:
    return 1000 * seconds(lambda: [allocator.allocate(problem) for problem in problems]) / len(problems)


def unit_ms(quick: bool) -> float:
    """One decision in batched NumPy on the paper's network."""
    return decision_ms(NumpyFp(), _paper_problems()[: 1 if quick else None])


@cache
def _paper_problems() -> list[netsim.Problem]:
    return problems_of({}, 10)


def logged_slot(scenario: netsim.Scenario) -> tuple[float, float]:
    """The milliseconds of a whole slot of `netsim.run`, and the allocator's share of them."""
    with tempfile.TemporaryDirectory() as folder:
        total_s = seconds(lambda: netsim.run(scenario, out=folder, jobs=1, progress=False))
        return 1000 * total_s / scenario.slots, netsim.load(folder).slots.allocator_time_ms.sum() / scenario.slots


def in_own_process(scenario: netsim.Scenario, rounds: int) -> tuple[float, float]:
    """The best milliseconds for a slot, set-up included, and the peak memory in MB."""
    settings = scenario.model_dump_json(exclude_unset=True)
    ms, megabytes = json.loads(subprocess.check_output([sys.executable, __file__, settings, str(rounds)]))
    return ms, megabytes


def _measure(scenario: netsim.Scenario, rounds: int) -> tuple[float, float]:
    logged_slot(scenario.with_values({"slots": 3, "warmup_slots": 0}))
    ms = min(logged_slot(scenario)[0] for _ in range(rounds))
    try:
        # Linux's ru_maxrss would also count the parent that this process was forked from.
        with open("/proc/self/status") as status:
            return ms, next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024 / 1e6
    except OSError:
        return ms, float("nan")


@cache
def peak_rates() -> tuple[float, float]:
    """What one core does in a millisecond: operations of a large product in double precision, and bytes written."""
    matrix, memory = np.ones((400, 400), complex), np.ones(25_000_000)
    product_s = min(seconds(lambda: matrix @ matrix) for _ in range(10))
    writing_s = min(seconds(lambda: memory.fill(2.0)) for _ in range(5))
    return 8 * len(matrix) ** 3 / product_s / 1000, memory.nbytes / writing_s / 1000


if __name__ == "__main__":
    warnings.simplefilter("ignore", netsim.NetsimWarning)
    with threadpool_limits(1):
        print(json.dumps(_measure(netsim.Scenario(**json.loads(sys.argv[1])), int(sys.argv[2]))))
