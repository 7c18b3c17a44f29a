"""Headings that name a column's quantity, but measured another way, so that its numbers would be misread."""

import re

from netsim.scenario._files._lists._columns import words_of

_ROUND_TRIP = r"rtt|rtd|round ?trip|(two|2) way|ping"
_OTHER_MEANINGS = [  # the columns, a pattern for the heading's words, what it then holds, and what netsim needs
    (("latency_ms",), _ROUND_TRIP, "a round trip", "the latency one way, which is half"),
    (
        ("tx_power_dbm",),
        r"\w*eirp\w*|erp|pire",
        "radiated power, with which the antenna's gain counts twice",
        "the power before that gain",
    ),
    (
        ("tx_power_dbm",),
        r"re|c?rs|dmrs|ssb?|sss|pbch|epre|pilot|p?cpich|ref(erence)?|p?rb|sub ?carrier|psd|density"
        r"|(dbm|dbw|m?w|per) (\d+ )?[km]?hz",
        "the power of a part of the band",
        "the power over the whole band",
    ),
    (
        ("tx_power_dbm",),
        r"(dbm|dbw|m?w|per) (port|branch|path|element)|per (antenna|tx|trx)",
        "the power of one port",
        "that of all ports together",
    ),
    (
        ("height_m",),
        r"m?a?msl|m?asl|sea|aod|nh?n|ngf|m?snm|terrain|(?<!above )ground (elev|alt|height)\w*",
        "a height above the sea",
        "the height above the ground",
    ),
    (
        ("latency_ms", "tx_power_dbm", "height_m", "tilt_deg", "azimuth_deg"),
        r"0 0?1|1 100?|tenths?|x 100?",
        "a count of tenths or hundredths",
        "whole units",
    ),
]
_TILTS = {
    "electrical": r"\b(e|el|ele[ck]\w*|e(down)?tilt|edt|ret)\b",
    "mechanical": r"\b(m|me[ck]\w*|m(down)?tilt|mdt)\b",
    "total": r"\b(tot\w*|sum|overall|combined|gesamt\w*)\b",
}


def other_meaning(name: str, heading: str) -> str:
    """Such as "a round trip; netsim needs ...", or nothing if the heading may well mean that column."""
    words = " ".join(words_of(heading))
    if re.search(r"\b((one|1) ?way|half)\b", words):  # as in "One-way latency (RTT/2)"
        words = re.sub(_ROUND_TRIP, "", words)
    for names, pattern, holds, needed in _OTHER_MEANINGS:
        if name in names and re.search(rf"\b({pattern})\b", words):
            return f"{holds}, and netsim needs {needed}"
    return ""


def kind_of_tilt(heading: str) -> str:
    kinds = [kind for kind, pattern in _TILTS.items() if re.search(pattern, " ".join(words_of(heading)))]
    return "total" if len(kinds) > 1 else "".join(kinds)


def other_tilt(read: str, heading: str) -> str:
    """What is lost if `read` gives the tilt, and `heading` is its other part."""
    if {kind_of_tilt(read), kind_of_tilt(heading)} != {"electrical", "mechanical"}:
        return ""
    return f"{read!r} gives only a part of the tilt, and {heading!r} is left out; add the two up in a column of totals"
