"""The limit on the data that a BS sends for other cells' users, and what a decision loses to meet it."""

import numpy as np

from netsim.allocators._coupling import Coupling
from netsim.allocators._problem import Problem, expecting
from netsim.allocators._transmission import Transmission


def within_sharing(problem: Problem, sent: Transmission) -> Transmission:
    """Take helping parts away, the least useful first, until each BS is within `sharing_mbps`.

    `sent` has its expected SINR, and so has the result. The power of a lost part is not handed to others.
    """
    if problem.sharing_mbps is None or problem.bandwidth_hz is None or sent.bs.shape[1] == 1:
        return sent
    limit = problem.sharing_mbps * 1e6 / problem.bandwidth_hz  # bit/s/Hz
    if (barred := sent.helps(problem.serving) & (limit[sent.bs] == 0)).any():
        sent = expecting(problem, sent._replace(beams=sent.beams * ~barred[..., None]).tidied())
    while (sent.shared(problem.serving, limit.size) > limit).any():
        sent = expecting(problem, _thinned(problem, sent, limit).tidied())
    return sent


def _thinned(problem: Problem, sent: Transmission, limit: np.ndarray) -> Transmission:
    """The BS furthest over its limit drops the part that adds least weighted sum rate for the rate that it takes."""
    coupling = Coupling(problem, sent)
    beams, helps = coupling.padded(sent.beams), coupling.padded(sent.helps(problem.serving))
    amplitudes, (mixed, power_w) = coupling.amplitudes(beams, coupling.channels), coupling.hear(beams)
    signal_w, unwanted_w = coupling.split(power_w, beams)
    # The gain of several receive antennas is taken to stay as it is.
    gain = np.divide(coupling.padded(sent.expected_sinr) * unwanted_w, signal_w, out=signal_w * 0, where=signal_w > 0)
    rates, excess = np.log2(1 + gain * signal_w / unwanted_w), sent.shared(problem.serving, limit.size) - limit
    while excess.max() > 0:
        bs = excess.argmax()
        band, stream, part = at = (helps & (coupling.bs == bs)).nonzero()
        own, lost = coupling.own[stream], amplitudes[at]  # [candidate, listener]
        change_w = (lost.conj() * (lost - 2 * mixed[at])).real
        leak_w = np.vecdot(beams[at], beams[at]).real[:, None] * coupling.error_variance[band, bs]
        signals_w = np.maximum(signal_w[band] + change_w * own, 0)
        others_w = np.maximum(unwanted_w[band] + change_w * ~own - leak_w, coupling.noise_w[band])
        after = np.log2(1 + gain[band] * signals_w / others_w)
        worth = np.vecdot(coupling.weights[band], rates[band] - after) / np.maximum(rates[band, stream], 1e-12)

        least = worth.argmin()
        band, stream, part = band[least], stream[least], part[least]
        signal_w[band], unwanted_w[band], rates[band] = signals_w[least], others_w[least], after[least]
        mixed[band, stream] -= coupling.coherence[band, stream, :, part, None] * lost[least]
        beams[band, stream, part], helps[band, stream, part] = 0, False
        excess = np.bincount(coupling.bs[helps], rates[helps.nonzero()[:2]], limit.size) - limit
    return sent._replace(beams=coupling.unpadded(beams))


def throttled(problem: Problem, sent: Transmission) -> Transmission:
    """The other way to fit, for a scheme to choose: turn the helped streams down, and keep their parts."""
    if problem.sharing_mbps is None or problem.bandwidth_hz is None:
        return sent
    limit, helps = problem.sharing_mbps * 1e6 / problem.bandwidth_hz, sent.helps(problem.serving)
    for margin in np.geomspace(0.003, 0.1, 12):  # each cut lowers the interference, which raises the rates again
        shared = sent.shared(problem.serving, limit.size)
        if not (over := shared > limit).any():
            break
        share = np.divide(limit * (1 - margin), shared, out=np.ones(limit.size), where=over)
        sinr = np.maximum(sent.expected_sinr, 1e-300)
        scale = np.expm1(np.log1p(sinr) * np.where(helps, share[sent.bs], 1).min(axis=1)) / sinr
        sent = expecting(problem, sent._replace(beams=sent.beams * np.sqrt(np.minimum(scale, 1))[:, None, None]))
    return within_sharing(problem, sent.tidied())
