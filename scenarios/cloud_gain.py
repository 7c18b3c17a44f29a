"""What schedulers in the cloud gain over greedy-rzf at each BS, on the dense-urban 5G radio, against latency."""

import pandas as pd
from study import DENSE_URBAN, ONE_SUBBAND, Study, legend_below, panels

from netsim import analysis

study = Study("cloud_gain", __doc__, quick_slots=8)
LOCAL, LATENCY = "greedy-rzf at each BS", "backhaul_latency_ms"
BRIEF = {"drops": 2, "slots": 180, "warmup_slots": 100}
CSI = {  # its keys, and the latencies tried
    "as 3GPP sets it": ({}, [0, 1, 4]),
    "predicted": (BRIEF | {"csi.prediction": "wiener", "csi.estimation_snr_db": 20}, [1]),
    "fresh": (BRIEF | {"csi.period_slots": 1, "csi.feedback_ms": 0}, [0]),
}
base = DENSE_URBAN.with_values(ONE_SUBBAND | {"drops": 3, "slots": 240, "warmup_slots": 120})
in_cloud = ["fp-hungarian", "fp-plus", {"name": "fp-joint", "iterations": 2}, "greedy-rzf"]
at_bs = {"name": "greedy-rzf", "label": LOCAL, "runs_at": "bs"}
rivals = {"allocators": [*in_cloud, at_bs], "cooperation.cluster_size": 3}
parts = []
for number, (name, (csi, latencies)) in enumerate(CSI.items()):
    results = study.run(f"cloud{number}", base, csi | rivals | {"sweep.backhaul.latency_ms": latencies})
    parts.append(results.per_drop().assign(csi=name))
drops, by = pd.concat(parts), ["csi", LATENCY]
summary = analysis.summarize(drops, by=by)
METRICS = ["spectral_efficiency", "p5_spectral_efficiency"]
study.save_table(summary, [*METRICS, "geomean_rate_mbps", "block_error_rate"])
study.save_table(analysis.compare(drops, LOCAL, by=by), ["geomean_ratio", *METRICS], "_paired")

usual = summary[summary.csi == next(iter(CSI))].drop(columns="csi")
figure, axes = panels(2)
for ax, metric, title in zip(axes, METRICS, ["a cell", "the 5th-percentile user"], strict=True):
    analysis.plot_sweep(usual, "backhaul.latency_ms", metric, ax=ax)
    ax.set(title=title, xlabel="backhaul latency, each way (ms)", ylim=(0, None))
legend_below(figure, columns=5)
study.save_figure(figure)
