"""The downlink frequencies that a band or a channel number stands for."""

# Lowest and highest MHz, and the first EARFCN, of the common bands: TS 36.101 Tables 5.5-1 and 5.7.3-1, and for those
# of NR alone, TS 38.104 Tables 5.2-1 and 5.2-2.
_BANDS: dict[float, tuple[int, int, int | None]] = {
    1: (2110, 2170, 0),
    2: (1930, 1990, 600),
    3: (1805, 1880, 1200),
    4: (2110, 2155, 1950),
    5: (869, 894, 2400),
    7: (2620, 2690, 2750),
    8: (925, 960, 3450),
    12: (729, 746, 5010),
    13: (746, 756, 5180),
    20: (791, 821, 6150),
    25: (1930, 1995, 8040),
    28: (758, 803, 9210),
    38: (2570, 2620, 37750),
    40: (2300, 2400, 38650),
    41: (2496, 2690, 39650),
    42: (3400, 3600, 41590),
    43: (3600, 3800, 43590),
    48: (3550, 3700, 55240),
    66: (2110, 2200, 66436),
    71: (617, 652, 68586),
    77: (3300, 4200, None),
    78: (3300, 3800, None),
    79: (4400, 5000, None),
    257: (26500, 29500, None),
    258: (24250, 27500, None),
    260: (37000, 40000, None),
    261: (27500, 28350, None),
}
_NR_RASTER = [(2_016_667, 24_250.08, 0.06), (600_000, 3000, 0.015), (0, 0, 0.005)]  # TS 38.104 Table 5.4.2.1-1


def band_mhz(number: float) -> tuple[float, float] | None:
    return _BANDS[number][:2] if number in _BANDS else None


def earfcn_mhz(number: float) -> float | None:
    for low, high, first in _BANDS.values():
        if first is not None and low <= (mhz := low + (number - first) / 10) < high:
            return mhz
    return None


def nr_arfcn_mhz(number: float) -> float:
    return next(start + (number - first) * step for first, start, step in _NR_RASTER if number >= first)
