"""How likely an NR transport block is to be lost, from the mutual information of the coded bits received.

A code block of K bits that got I bits of information in n symbols is lost with probability Q((I - K) / √(nV)): the
normal approximation of Polyanskiy, Poor and Verdú. I and the dispersion V are those of Gray-mapped QAM, decoded bit by
bit, at an SINR that is `LOSS_DB` under the true one.
"""

from functools import cache

import numpy as np

from netsim.radio._mcs import EFFICIENCY, ORDER

LOSS_DB = 1.7
"""What an LDPC decoder loses against that bound. NVIDIA cuMAC's link-level tables give 0.9 to 2.5 dB, by MCS."""
_ORDERS = np.array([2, 4, 6, 8])
_GRID_DB = np.arange(-50, 40.1, 0.5)
_APART = 1000  # the four modulations' curves lie end to end, so that one interpolation serves all


def information(sinr: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Bits in a symbol of `order` coded bits."""
    sinr_db = 10 * np.log10(np.maximum(sinr, 1e-30)) - LOSS_DB
    return _along(np.clip(sinr_db, _GRID_DB[0], _GRID_DB[-1]), order, 0, 1)


def effective_sinr(bits: np.ndarray, order: np.ndarray) -> np.ndarray:
    """The inverse: the flat channel on which a symbol carries as much."""
    return 10 ** ((_along(bits, order, 1, 0) + LOSS_DB) / 10)


def error_rate(
    bits: np.ndarray, mcs: np.ndarray, coded_bits: np.ndarray, information_bits: np.ndarray, order: np.ndarray
) -> np.ndarray:
    """Of blocks of `bits` that were first sent with `mcs`, given the sums over all their transmissions so far.

    `order` is that of the latest.
    """
    from scipy.special import log_ndtr

    # The two base graphs of TS 38.212, sections 5.2.2 and 7.2.2.
    rate = EFFICIENCY[mcs] / ORDER[mcs]
    is_small = (bits <= 292) | ((bits <= 3824) & (rate <= 0.67)) | (rate <= 0.25)
    code_blocks, mother_bits = np.ceil(bits / np.where(is_small, 3824, 8424)), bits * np.where(is_small, 5, 3)
    # Coded bits are new until the mother code runs out. Repeats then add their SINR.
    symbols = np.minimum(coded_bits, mother_bits) / order
    sinr = effective_sinr(information_bits * order / coded_bits, order) * np.maximum(coded_bits / mother_bits, 1)
    each = information(sinr, order)
    spread = np.sqrt(symbols * code_blocks * _along(each, order, 1, 2))
    return -np.expm1(code_blocks * log_ndtr((symbols * each - bits) / spread))


def first_error_rate(bits: np.ndarray, mcs: np.ndarray, information_each: np.ndarray) -> np.ndarray:
    """Of a first transmission whose symbols carry so much each."""
    symbols = bits / EFFICIENCY[mcs]
    return error_rate(bits, mcs, symbols * ORDER[mcs], symbols * information_each, ORDER[mcs])


def threshold_sinr(target: float, bits: int = 2000) -> np.ndarray:
    """[mcs]: the SINR of a flat channel on which the share `target` of such blocks is lost."""
    mcs = np.arange(ORDER.size)
    sinr_db, step_db = np.zeros(mcs.size), 20.0
    while step_db > 1e-4:
        lost = first_error_rate(np.array(bits), mcs, information(10 ** (sinr_db / 10), ORDER))
        sinr_db, step_db = sinr_db + np.where(lost > target, step_db, -step_db), step_db / 2
    return 10 ** (sinr_db / 10)


def _along(values: np.ndarray, order: np.ndarray, known: int, wanted: int) -> np.ndarray:
    """From one row of `_curves` to another."""
    curves, keys = _curves()
    return np.interp(values + _APART * order, keys[known], curves[wanted])


@cache
def _curves() -> tuple[np.ndarray, np.ndarray]:
    """Rows of SINR in dB, information and dispersion; and the same, set apart by modulation."""
    curves = np.concatenate([_curve(order) for order in _ORDERS.tolist()], axis=1)
    return curves, curves + _APART * _ORDERS.repeat(_GRID_DB.size)


def _curve(order: int) -> np.ndarray:
    """By Gauss-Hermite quadrature over the noise, on one of the symbol's two axes."""
    count = 2 ** (order // 2)
    level = np.arange(count)
    labels = ((level ^ (level >> 1))[:, None] >> np.arange(order // 2)) & 1
    points = (2 * level - count + 1) * np.sqrt(3 / (count**2 - 1) * 10 ** (_GRID_DB[:, None] / 10))
    noise, weights = np.polynomial.hermite_e.hermegauss(24)
    weights /= weights.sum() * count
    likelihood = np.exp(-((points[:, :, None, None] + noise[:, None] - points[:, None, None]) ** 2) / 2)
    same_bit = likelihood @ (labels[:, None] == labels).astype(float)  # [sinr, sent, noise, bit]
    density = np.log2(2 * same_bit / likelihood.sum(axis=3, keepdims=True)).sum(axis=3)
    mean = density.sum(axis=1) @ weights
    variance = ((density - mean[:, None, None]) ** 2).sum(axis=1) @ weights
    # The slope keeps the curve invertible where it has levelled off.
    bits = 2 * mean * (1 + 1e-11 * (_GRID_DB - _GRID_DB[-1]))
    return np.stack([_GRID_DB, bits, np.maximum(2 * variance, 1e-12)])
