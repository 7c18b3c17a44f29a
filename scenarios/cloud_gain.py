"""What schedulers in the cloud gain over greedy-rzf at each BS, on the dense-urban 5G radio, against latency."""

import pandas as pd
from study import DENSE_URBAN, ONE_SUBBAND, Study, legend_below, panels

from netsim import analysis

study = Study("cloud_gain", __doc__, quick_slots=8)
LOCAL, LATENCY = "greedy-rzf at each BS", "backhaul_latency_ms"
CSI = {
    "as 3GPP sets it": {},
    "predicted": {"csi.prediction": "wiener", "csi.estimation_snr_db": 20},
}
base = DENSE_URBAN.with_values(ONE_SUBBAND | {"drops": 3, "slots": 250})
in_cloud = {
    "allocators": ["fp-hungarian", "fp-plus", {"name": "fp-joint", "iterations": 2}, "greedy-rzf"],
    "cooperation.cluster_size": 3,
    "sweep.backhaul.latency_ms": [0, 1, 4],
}
at_bs = {"allocators": [{"name": "greedy-rzf", "label": LOCAL, "runs_at": "bs"}]}
parts = []
for number, (name, csi) in enumerate(CSI.items()):
    cloud = study.run(f"cloud{number}", base, csi | in_cloud).per_drop()
    # The backhaul does not touch a local scheduler, so one run serves every latency.
    local = study.run(f"local{number}", base, csi | at_bs).per_drop()
    local = local.merge(cloud[[LATENCY]].drop_duplicates(), how="cross")
    parts.append(pd.concat([cloud, local]).assign(csi=name))
drops, by = pd.concat(parts), ["csi", LATENCY]
summary = analysis.summarize(drops, by=by)
METRICS = ["spectral_efficiency", "p5_spectral_efficiency"]
study.save_table(summary, [*METRICS, "geomean_rate_mbps", "block_error_rate"])
study.save_table(analysis.compare(drops, LOCAL, by=by), ["geomean_ratio", *METRICS], "_paired")

figure, axes = panels(2, sharey=True)
for ax, name in zip(axes, CSI, strict=True):
    rows = summary[summary.csi == name].drop(columns="csi")
    analysis.plot_sweep(rows, "backhaul.latency_ms", "spectral_efficiency", ax=ax)
    ax.set(title=f"CSI {name}", xlabel="backhaul latency, each way (ms)")
    ax.label_outer()
axes[0].set_ylim(0, None)
legend_below(figure, columns=5)
study.save_figure(figure)
