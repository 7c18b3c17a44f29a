"""Time to the paper's stopping rule, and the growth of an iteration's time. Run it on an idle computer."""

import numpy as np
import pandas as pd
from study import ITERATIVE, PAPER, ROUND_ROBIN, SMALL_NETWORK, UNIT_WEIGHTS, Study, legend_below, panels

from netsim import analysis

study = Study("execution_time", __doc__, timings=True)


def to_the_rule(names: list[str]) -> list[dict[str, object] | str]:
    """Stop once an iteration gains under 10%."""
    return [*({"name": name, "tolerance": 0.1, "iterations": 100} for name in names), *ROUND_ROBIN]


common = UNIT_WEIGHTS | {"drops": 10, "slots": 20, "warmup_slots": 2}
networks = {
    "M = 2, K = 5": common | SMALL_NETWORK | {"allocators": to_the_rule([*ITERATIVE, "sqp", "interior-point"])},
    "M = 8, K = 80": common | {"allocators": to_the_rule(ITERATIVE)},
}
tables = []
for number, (title, values) in enumerate(networks.items()):
    slots = study.run(f"rule-{number}", PAPER, values, jobs=1).slots.query("not warmup")
    metrics = ["allocator_time_ms", "iterations", "sum_rate_mbps"]
    tables.append(slots.groupby(["allocator", "drop"], sort=False)[metrics].mean().reset_index().assign(network=title))
study.save_table(analysis.summarize(pd.concat(tables), by="network"), metrics)

sizes = {
    "network.users_per_cell": [40, 80, 160, 320, 640],
    "network.antennas": [4, 8, 16, 32, 64],
    "network.sites": [1, 7, 19, 37],
}
figure, axes = panels(3, sharey=True)
growth = []
for ax, (key, swept) in zip(axes, sizes.items(), strict=True):
    values = UNIT_WEIGHTS | {"drops": 5, "slots": 4, "warmup_slots": 1, "allocators": ITERATIVE, f"sweep.{key}": swept}
    slots, column = study.run(key, PAPER, values, jobs=1).slots.query("not warmup"), key.replace(".", "_")
    slots = slots.assign(iteration_ms=slots.allocator_time_ms / slots.iterations)
    drops = slots.groupby([column, "allocator", "drop"], sort=False).iteration_ms.median().reset_index()
    analysis.plot_sweep(drops, key, "iteration_ms", ax=ax)
    ax.set(xscale="log", yscale="log", ylabel="time for one iteration (ms)")
    ax.set_xticks(swept, map(str, swept), minor=False)
    ax.set_xticks([], minor=True)
    for (allocator, drop), rows in drops.groupby(["allocator", "drop"], sort=False):
        largest = rows.nlargest(3, column)  # fixed costs hide the growth at the small sizes
        exponent = np.polyfit(np.log(largest[column]), np.log(largest.iteration_ms), 1)[0]
        growth.append({"key": key, "allocator": allocator, "drop": drop, "exponent": exponent})
study.save_table(analysis.summarize(pd.DataFrame(growth), by="key"), ["exponent"], "_growth")
legend_below(figure)
study.save_figure(figure)
