"""File throughput against offered load: 21 urban macro cells with FTP model 3 traffic and 1 ms of latency."""

from study import HERE, Study, legend_below, panels

import netsim
from netsim import analysis

study = Study("offered_load", __doc__)
base = netsim.Scenario.from_file(HERE / "uma.toml", {"network.sites": 7, "slots": 2000, "log.tables": []})
traffic = {"traffic.model": "ftp3", "traffic.file_kb": 100, "sweep.traffic.arrivals_per_s": [12, 9, 6, 4, 2]}
summary = study.run("all", base, traffic | {"warmup_slots": 400}).summary()
file_mbit = traffic["traffic.file_kb"] * 8 / 1000
summary.insert(0, "cell_load_mbps", summary.pop("traffic_arrivals_per_s") * base.network.users_per_cell * file_mbit)

metrics = ["mean_file_throughput_mbps", "p5_file_throughput_mbps"]
study.save_table(summary, [*metrics, "p50_file_delay_ms", "files", "unfinished_files"])
figure, axes = panels(2)
for ax, metric in zip(axes, metrics, strict=True):
    analysis.plot_sweep(summary, "cell_load_mbps", metric, ax=ax)
    ax.set(xlabel="offered load for each cell (Mbit/s)", ylim=(0, None))
legend_below(figure)
study.save_figure(figure)
