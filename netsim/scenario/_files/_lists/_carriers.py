"""A list may hold the cells of several carriers. netsim's BSs all share one, so only one carrier's rows are kept."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product

from netsim.scenario._files._lists._columns import words_of
from netsim.scenario._files._lists._header import Header
from netsim.scenario._files._lists._numbers import NOTHING
from netsim.scenario._files._lists._rows import Rows
from netsim.scenario._files._lists._selection import Value, values_in

_CARRIER = re.compile(
    r"\w*arfcn\w*|(dl|ul|nr|lte|tx|cent(er|re))?(?=.)"  # not alone: "Nr" numbers the rows
    r"(freq|frequen(cy|cies|z|ce|za|tie)|frecuencia)?(band[aes]?)?([mg]hz)?"
    r"|carriers?|carrierfreq\w*|channel|radio|rat|tech|techn(olog\w+|i\w+|o)|tecnolog\w+|generation|pasmo|频段|频点"
)
_VAGUE = re.compile(r"systeme?|standard|layer|spectrum|network|frequen\w+|\w+band|dl|ul|lte")
_QUALIFIER = re.compile(
    r"dl|ul|downlink|uplink|tx|rx|lte|nr|e|u|g|[2-5]|ssb|cent(er|re|ral)|[mgk]?hz|operating|cell|sector|primary|main"
    r"|number|num|no|type|name|indicator|access|network|range|de|emr|lb|transmit|receive"
)
_OTHER_THING = re.compile(r"width|bandwidth|bw|height|power|count|reuse|model|vendor|serial|backhaul|contact|broadband")
_TECHNOLOGY = re.compile(r"(gsm|umts|w?cdma|lte|nr|[2-5]g( ?-?nr)?|nb-?iot)( ?-?\d{3,4})?")
_OPERATOR = re.compile(r"operat(or|eur|ore|ora)|mnc|mno|net|provider|\w*betreiber|licensee")
_STATUS = re.compile(r"active|aktiv|actif|enabled|stat(us|ut)|estado|onair")


def telling_columns(header: Header) -> list[int]:
    """Those that may tell carriers or operators apart, or cells that are off the air."""
    taken = {at for places in (*header.places.values(), header.named.get("ignore", ())) for at in places}
    return [at for at in range(len(header.headings)) if at not in taken and _kind(header, at)]


def _kind(header: Header, at: int) -> str | None:
    words = words_of(header.headings[at])
    if any(map(_OTHER_THING.fullmatch, words)):
        return None
    others = [word for word in words if not _CARRIER.fullmatch(word)]
    if "arfcn" in "".join(words) or (others != words and all(map(_QUALIFIER.fullmatch, others))):
        return "carrier"
    values = [value for cell in header.sampled(at) for value in values_in(cell)]
    if sum(bool(_TECHNOLOGY.fullmatch(str(value))) for value in values) > 0.9 * len(values):
        return "carrier"
    if any(map(_OPERATOR.fullmatch, words)):
        return "operator"
    if any(map(_STATUS.fullmatch, [*words, "".join(words)])):
        return "status"
    return "vague" if others != words or any(map(_VAGUE.fullmatch, words)) else None


def one_carrier(rows: Rows) -> Rows:
    """The carrier with most rows, the first on a tie. Each one that `where` lists is kept."""
    header, asked = rows.header, set(rows.where.places.values())
    carriers = [at for at in _varied(rows, "carrier") if at not in asked]
    listed = [at for at in _varied(rows, "carrier") if at in asked]
    if carriers:
        options = [_options(rows, row, carriers) for row in range(len(rows.lines))]
        groups = [tuple(rows.where.met_by(at, rows.texts[at][row]) for at in listed) for row in range(len(rows.lines))]
        counts: dict[tuple, Counter] = defaultdict(Counter)
        for group, each in zip(groups, options, strict=True):
            counts[group].update(each)
        best = {group: counter.most_common(1)[0][0] for group, counter in counts.items()}
        kept = [best[group] in each for group, each in zip(groups, options, strict=True)]
        if not all(kept):
            rows.warn(_left_out(rows, carriers, sum(counts.values(), Counter()), list(best.values()), sum(kept)))
            rows = replace(rows.only(kept), carrier_places=carriers)
    for at in _varied(rows, "vague"):
        if at not in asked:
            rows.warn(
                f"{header.path}: column {header.headings[at]!r} has several values, and all its rows share one carrier."
                f" If it tells carriers apart, keep one with network.sites_where; if not, {header.ignoring([at])}"
            )
    return rows


def one_operator(rows: Rows) -> str:
    """How to keep one operator's rows, if there are several."""
    for heading, line in _ways_to_keep_one(rows, "operator"):
        return f"The operators in column {heading!r} all count as one network; to keep one, {line}"
    return ""


def warn_of_status(rows: Rows) -> None:
    for heading, line in _ways_to_keep_one(rows, "status"):
        rows.warn(
            f"{rows.header.path}: column {heading!r} has several values, and all its rows transmit."
            f" To keep those of one value, {line}"
        )


def _ways_to_keep_one(rows: Rows, kind: str) -> Iterator[tuple[str, str]]:
    """For each such column that varies and is not filtered: its heading, and the line that keeps its usual value."""
    header = rows.header
    for at in sorted(set(_varied(rows, kind)) - set(rows.where.places.values())):
        value = Counter(filter(None, rows.texts[at])).most_common(1)[0][0]
        yield header.headings[at], header.request.where_line({str(header.reference(at)): str(value)})


def _varied(rows: Rows, kind: str) -> list[int]:
    places = [at for at in rows.texts if isinstance(at, int) and _kind(rows.header, at) == kind]
    return [at for at in places if len({values_in(c) for c in set(rows.texts[at]) if c.lower() not in NOTHING}) > 1]


def _options(rows: Rows, row: int, places: list[int]) -> list[tuple[Value, ...]]:
    return list(islice(product(*(values_in(rows.texts[at][row]) for at in places)), 100))


def _left_out(rows: Rows, places: list[int], counts: Counter, best: list[tuple[Value, ...]], kept: int) -> str:
    header = rows.header
    spelt = {cell.casefold(): str(cell) for at in places for cell in set(rows.texts[at])}

    def shown(value: Value) -> Value:
        return spelt.get(value, value) if isinstance(value, str) else value

    def named(carrier: tuple[Value, ...]) -> str:
        return " ".join(str(shown(value)) or "(empty)" for value in carrier)

    found = ", ".join(f"{named(carrier)} ({count:,})" for carrier, count in counts.most_common(12))
    found += ", ..." * (len(counts) > 12)
    values = [list(dict.fromkeys(map(shown, column))) for column in zip(*best, strict=True)]
    where = {str(header.reference(at)): v if len(v) > 1 else v[0] for at, v in zip(places, values, strict=True)}
    headings = " and ".join(repr(header.headings[at]) for at in places)
    return (
        f"{header.path} has rows on {len(counts):,} carriers, by column {headings}: {found}. They do not interfere,"
        f" so only the {kept:,} rows of {' and '.join(map(named, dict.fromkeys(best)))} are used. To choose a carrier,"
        f" or to list several that should count as one, {header.request.where_line(where)}"
    )
