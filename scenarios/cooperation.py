"""What joint transmission gains, and what is left of that after latency, limited sharing and phase error."""

import pandas as pd
from dirty_paper import sum_capacity
from matplotlib.axes import Axes
from study import HERE, PAPER, UNIT_WEIGHTS, Study, legend_below, panels

import netsim
from netsim import analysis

study = Study("cooperation", __doc__, quick_slots=4)
LOCAL, SIZE, JOINT = "fp-plus at each BS", "cooperation.cluster_size", ["fp-joint", "joint-rzf"]
RIVALS = {"allocators": ["fp-plus", {"name": "fp-plus", "label": LOCAL, "runs_at": "bs"}]}
RATES = ["geomean_rate_mbps", "p10_rate_mbps"]


def by_size(drops: pd.DataFrame) -> pd.DataFrame:
    """The cluster size as a part of the label."""
    labels = drops.allocator.astype(str) + ", clusters of " + drops.cooperation_cluster_size.astype(str)
    return drops.assign(allocator=labels).drop(columns="cooperation_cluster_size")


def beside(drops: pd.DataFrame, key: str, rivals: pd.DataFrame) -> pd.DataFrame:
    """`key` does not touch the rivals, so one run of theirs serves each of its values."""
    values = drops[[key.replace(".", "_")]].drop_duplicates()
    return pd.concat([drops, rivals[rivals["drop"].isin(drops["drop"])].merge(values, how="cross")])


def draw(paired: pd.DataFrame, key: str, ax: Axes, label: str) -> None:
    analysis.plot_sweep(paired, key, "geomean_ratio", ax=ax)
    ax.set(xlabel=label, ylabel="user rate, over that with a scheduler at each BS")
    ax.label_outer()


def limits() -> None:
    """On the paper's model: exact CSI and no latency."""
    rivals = study.run("rivals", PAPER, RIVALS).per_drop()
    sizes = study.run("size", PAPER, {"allocators": JOINT, "sweep": {SIZE: [1, 2, 3, 5, 7]}}).per_drop()
    figure, axes = panels(3, sharey=True)
    for ax, part, key, values, label in (
        (axes[0], "size", SIZE, [], "BSs in a cluster"),
        (axes[1], "sharing", "cooperation.sharing_mbps", [0, 250, 1000, 4000], "sharing limit of a BS (Mbit/s)"),
        (axes[2], "phase", "cooperation.phase_error_deg", [0, 15, 30, 60], "phase error of a site (degrees)"),
    ):
        drops = sizes
        if values:
            changes = {"drops": 4, "allocators": JOINT, "sweep": {SIZE: [3, 7], key: values}}
            drops = by_size(study.run(part, PAPER, changes).per_drop())
        drops = beside(drops, key, rivals)
        study.save_table(analysis.summarize(drops), RATES, f"_{part}")
        study.save_table(analysis.compare(drops, "fp-plus"), ["utility", "geomean_ratio"], f"_{part}_paired")
        draw(analysis.compare(drops, LOCAL), key, ax, label)
    legend_below(figure)
    study.save_figure(figure, "_limits")


def latency() -> None:
    key, speeds = "backhaul.latency_ms", {"channel.speed_kmh": [3, 10, 30]}
    base = netsim.Scenario(drops=3, csi={"estimation_snr_db": 20, "prediction": "wiener"}, log={"tables": []})
    sweep = speeds | {key: [0, 1, 2, 4, 8]}
    local = study.run("local", base, {"allocators": RIVALS["allocators"][1:], "sweep": speeds}).per_drop()
    alone = study.run("alone", base, {"allocators": ["fp-plus"], "sweep": sweep}).per_drop()
    joint = study.run("joint", base, {"allocators": ["fp-joint"], "sweep": sweep | {SIZE: [3, 7]}}).per_drop()
    drops = beside(pd.concat([alone, by_size(joint)]), key, local)
    paired = analysis.compare(drops, LOCAL)
    study.save_table(analysis.summarize(drops), RATES, "_latency")
    study.save_table(paired, ["geomean_ratio"], "_latency_paired")
    figure, axes = panels(paired.channel_speed_kmh.nunique(), sharey=True)
    for ax, (speed, rows) in zip(axes, paired.groupby("channel_speed_kmh"), strict=True):
        draw(rows, key, ax, "backhaul latency, each way (ms)")
        ax.set(title=f"{speed:g} km/h")
    axes[0].set_ylim(0, None)
    legend_below(figure)
    study.save_figure(figure)


def share_of_capacity() -> None:
    """The sum rate over the dirty-paper capacity, on the problems that the simulator poses."""
    rows, schemes = [], {name: netsim.get_allocator(name) for name in ["fp-plus", *JOINT]}
    scenario = study.sized(PAPER.with_values(UNIT_WEIGHTS | {SIZE: 7, "allocators": ["fp-joint"]}))
    for drop in range(scenario.drops):
        with netsim.Simulation(scenario, drop=drop) as simulation:
            for problem in simulation:
                bound = sum_capacity(problem)
                for name, scheme in schemes.items():
                    share = problem.rates(allocation := scheme.allocate(problem)).sum() / bound
                    rows.append({"allocator": name, "drop": drop, "percent_of_bound": 100 * share})
                simulation.submit(allocation)
    drops = pd.DataFrame(rows).groupby(["allocator", "drop"], as_index=False).mean()
    study.save_table(analysis.summarize(drops), ["percent_of_bound"], "_bound")


def cell_free() -> None:
    results = study.run("cell-free", netsim.Scenario.from_file(HERE / "cell_free.toml"), {"log.tables": []})
    study.save_table(results.summary(), RATES, "_cell_free")


limits()
share_of_capacity()
cell_free()
latency()
