"""Turn other tools' channels into arrays for `channel.file`. Neither tool needs to be installed.

Both give H with y = Hx, while a netsim user receives hᴴv. So h is the conjugate of a row of H.
"""

from collections.abc import Sequence
from numbers import Integral
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from netsim._errors import InputError
from netsim.radio._lookalikes import check_deepmimo, check_nesting, check_sionna
from netsim.radio._resampling import per_tti


def from_sionna(
    response: ArrayLike,
    *,
    rx_antenna: int | Literal["all"] | None = None,
    time_step_ms: float | None = None,
    tti_ms: float | None = None,
) -> np.ndarray:
    """Convert a frequency response of Sionna, computed without normalisation so that it includes path loss.

    `response` is [rx, rx_ant, tx, tx_ant, time, frequency], as from Sionna RT's `Paths.cfr` (a complex array, or its
    tuple of real and imaginary parts), and gives [slot, band, bs, user, antenna]. Sionna PHY's leading batch axis
    becomes a leading drop axis. Each frequency is a band. If receivers have several antennas, `rx_antenna` picks one,
    or is `"all"` to keep them as an axis "rx" before the antenna.

    Time steps `time_step_ms` apart are resampled to slots `tti_ms` apart. `GenerateOFDMChannel` steps by an OFDM
    symbol, and `Paths.cfr` by 1 / `sampling_frequency`. Without the two, each step is a slot, with a warning.
    """
    if isinstance(response, tuple) and len(response) == 2:
        real, imaginary = (_numbers(part, "response") for part in response)
        if real.shape != imaginary.shape or np.iscomplexobj(real):
            raise InputError(
                "response is a pair, but not the real and imaginary parts that Paths.cfr returns. If it is an impulse"
                " response (a, tau), use Paths.cfr or cir_to_ofdm_channel"
            )
        response = real + 1j * imaginary
    array = _numbers(response, "response")
    if array.ndim not in (6, 7):
        raise InputError(
            f"response has the shape {array.shape}, but should be [rx, rx_ant, tx, tx_ant, time, frequency],"
            " perhaps after a batch axis"
        )
    steps = np.einsum("...urbasf->...sfbura", _receivers(array, -5, rx_antenna))
    check_sionna(steps[..., 0, :])
    call = "call Paths.cfr, or the channel model, with sampling_frequency = 1000 / tti_ms and a step for each slot"
    return _conjugate(per_tti(steps, time_step_ms, tti_ms, call), rx_antenna)


def from_deepmimo(
    channels: ArrayLike | Sequence[ArrayLike],
    *,
    subcarriers: int,
    rx_antenna: int | Literal["all"] | None = None,
    time_step_ms: float | None = None,
    tti_ms: float | None = None,
) -> np.ndarray:
    """Convert frequency-domain channels of DeepMIMO v4 to [slot, band, bs, user, antenna].

    `channels` is a list with an array for each BS, [user, rx_ant, tx_ant, subcarrier] with perhaps a time axis last;
    one BS's array with no time axis may be given alone. `subcarriers` is the total of the OFDM grid
    (`ofdm.subcarriers`, 512 by default), not the number selected: DeepMIMO divides by its square root, which is undone
    here. Each selected subcarrier is a band. `rx_antenna` picks one of a receiver's antennas, or is `"all"` to keep
    them as an axis "rx" before the antenna.

    Time steps `time_step_ms` apart are resampled to slots `tti_ms` apart. `num_timestamps` steps by an OFDM symbol,
    `ofdm.subcarriers / ofdm.bandwidth` seconds. Without the two, each step is a slot, with a warning.
    """
    listed = isinstance(channels, list | tuple)
    entries = channels if isinstance(channels, list | tuple) else [channels]
    check_nesting(entries, rx_antenna)
    arrays = [_numbers(each, "channels") for each in entries]
    shapes = [array.shape for array in arrays]
    if len(set(shapes)) != 1 or len(shapes[0]) not in ((4, 5) if listed else (4,)):
        raise InputError(
            f"channels has the shapes {shapes}, but should be a list with an array for each BS, all of one shape:"
            " [user, rx_ant, tx_ant, subcarrier], perhaps with a time axis last"
        )
    if isinstance(subcarriers, bool) or not isinstance(subcarriers, Integral) or subcarriers < max(shapes[0][3], 1):
        raise InputError(
            f"subcarriers = {subcarriers!r} should be the total number in the OFDM grid, so at least the"
            f" {shapes[0][3]} that channels holds"
        )
    stacked = np.stack([_receivers(array if array.ndim == 5 else array[..., None], 1, rx_antenna) for array in arrays])
    steps = np.einsum("burafs->sfbura", stacked)
    check_deepmimo(steps[..., 0, :])
    call = "call compute_channels with times = np.arange(slots) * tti_ms / 1000"
    return _conjugate(per_tti(steps, time_step_ms, tti_ms, call) * int(subcarriers) ** 0.5, rx_antenna)


def _numbers(values: object, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except (TypeError, ValueError, RuntimeError) as error:  # ragged lists, or a tensor on a GPU
        raise InputError(f"{name} cannot be turned into a NumPy array: {error}") from None
    if array.dtype.kind not in "cfiu":
        raise InputError(f"{name} holds values of the type {array.dtype}, but should hold complex numbers")
    return array


def _receivers(array: np.ndarray, axis: int, rx_antenna: int | str | None) -> np.ndarray:
    """With just the antennas that are asked for along `axis`."""
    antennas = array.shape[axis]
    if isinstance(rx_antenna, str) and rx_antenna == "all" and antennas:
        return array
    chosen = 0 if rx_antenna is None and antennas == 1 else rx_antenna
    if not isinstance(chosen, Integral) or not 0 <= int(chosen) < antennas:
        raise InputError(
            f"rx_antenna = {rx_antenna!r} should pick one of the receivers' {antennas} antennas, counted from 0,"
            ' or be "all" to keep them'
        )
    return array.take([int(chosen)], axis)


def _conjugate(array: np.ndarray, rx_antenna: int | str | None) -> np.ndarray:
    array = array if rx_antenna == "all" else array[..., 0, :]
    return np.conjugate(array, dtype=np.result_type(array, np.complex64), order="C")
