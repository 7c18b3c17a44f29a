"""Rate against backhaul latency and speed, and where scheduling at the BS overtakes the cloud."""

import pandas as pd
from study import Study, legend_below, panels

import netsim
from netsim import analysis

study = Study("latency", __doc__)
base = netsim.Scenario(
    drops=8, csi={"estimation_snr_db": 20}, log={"tables": []}, sweep={"channel.speed_kmh": [3, 10, 30]}
)
latencies, predict = {"sweep.backhaul.latency_ms": [0, 1, 2, 3, 5, 8]}, {"csi.prediction": "wiener"}
predicted, local = {"name": "fp-plus", "label": "fp-plus, predicted"}, "fp-plus at each BS"
plain = study.run("plain", base, latencies | {"allocators": ["fp-hungarian", "fp-plus"]}).per_drop()
at_bs = {"name": "fp-plus", "label": local, "runs_at": "bs"}
cured = study.run("predicted", base, latencies | predict | {"allocators": [predicted, at_bs]}).per_drop()
summary = analysis.summarize(pd.concat([plain, cured]))
study.save_table(summary, ["geomean_rate_mbps", "p10_rate_mbps"])

speeds = summary.groupby("channel_speed_kmh")
figure, axes = panels(len(speeds), sharey=True)
crossings = []
for ax, (speed, rows) in zip(axes, speeds, strict=True):
    analysis.plot_sweep(rows, "backhaul.latency_ms", "geomean_rate_mbps", ax=ax)
    ax.set(title=f"{speed:g} km/h", xlabel="backhaul latency, each way (ms)")
    ax.label_outer()
    rate = rows.pivot(index="backhaul_latency_ms", columns="allocator", values="geomean_rate_mbps")
    for cloud in rate.columns.drop(local):
        # Nothing is interpolated: the CSI's age rises in whole slots.
        behind = rate.loc[rate[cloud] < rate[local], cloud].head(1)
        ax.plot(behind.index, behind, "o", color="k", fillstyle="none", markersize=12)
        at_ms = behind.index.min()
        crossings.append({"speed_kmh": speed, "allocator": cloud, "drops": rows.drops.min(), "overtaken_ms": at_ms})
axes[0].plot([], [], "o", color="k", fillstyle="none", markersize=12, label="first overtaken by the local scheduler")
legend_below(figure, columns=5)
axes[0].set_ylim(0, None)
study.save_table(pd.DataFrame(crossings), ["overtaken_ms"], "_crossings")
study.save_figure(figure)
