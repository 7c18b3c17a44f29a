"""How allocators and users' text look in a figure. Nothing here changes matplotlib's own settings."""

import math
import zlib
from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.text import Text

DASHES = ("-", (0, (5, 2)), (0, (1.2, 1.4)), (0, (6, 1.5, 1.2, 1.5)), (0, (10, 2)), (0, (4, 1.3, 1, 1.3, 1, 1.3)))
BACKING = {"facecolor": "white", "alpha": 0.75, "linewidth": 0, "pad": 1}  # of text that lies over lines
_MARKERS = "osD^vPX*<>ph"
_BUILT_IN = {
    "fp-hungarian": "#0b63b0",
    "fp-plus": "#d9480f",
    "multicell-wmmse": "#12875a",
    "greedy-wmmse": "#8a4fbf",
    "matched-filter": "#7a7a7a",
    "zero-forcing": "#c99700",
    "sqp": "#7b4a2a",
    "interior-point": "#e377b5",
}
_OTHER_COLOURS = ["#111111", "#c2185b", "#00a5b8", "#6b9a00", "#f28e1c"]
_OTHER_COLOURS += ["#2a2a8c", "#8c1010", "#5fa0f0", "#0d5252", "#d030e0"]
_ALIKE = 125  # colours closer than this in RGB are hard to tell apart on thin lines

# Label -> (colour, number of its marker and dashes). A label keeps its look for the life of the process.
_looks: dict[str, tuple[str, int]] = {name: (colour, n) for n, (name, colour) in enumerate(_BUILT_IN.items())}


def styles(labels: Iterable[str]) -> dict[str, dict[str, Any]]:
    """The keywords of `Axes.plot` for each allocator of one figure."""
    looks = {label: _looks.get(label) for label in labels}
    for label in sorted((label for label, look in looks.items() if look is None), key=str):
        looks[label] = _looks[label] = _new_look(label, [look for look in looks.values() if look])
    return {label: _keywords(*_looks[label]) for label in looks}


def _new_look(label: str, neighbours: list[tuple[str, int]]) -> tuple[str, int]:
    """The look that the label's hash picks, so that scripts agree, or the next that is less like the others."""
    first = zlib.crc32(str(label).encode(errors="replace"))
    colours, patterns = zip(*_looks.values(), strict=True)

    def colour_clash(colour: str) -> tuple[int, ...]:
        distances = [math.dist(bytes.fromhex(colour[1:]), bytes.fromhex(near[1:])) for near, _ in neighbours]
        return distances.count(0), colours.count(colour), sum(distance < _ALIKE for distance in distances)

    def pattern_clash(pattern: int) -> tuple[int, ...]:
        marker, dashes = _marker_and_dashes(pattern)
        near = [_marker_and_dashes(other) for _, other in neighbours]
        same_marker, same_dashes = sum(marker == m for m, _ in near), sum(dashes == d for _, d in near)
        return near.count((marker, dashes)), patterns.count(pattern), same_marker, same_dashes

    def turned(options: Sequence[Any]) -> list[Any]:
        return [options[(first + step) % len(options)] for step in range(len(options))]

    every_pattern = range(len(_MARKERS) * len(DASHES))
    return min(turned(_OTHER_COLOURS), key=colour_clash), min(turned(every_pattern), key=pattern_clash)


def _marker_and_dashes(pattern: int) -> tuple[str, Any]:
    lap, marker = divmod(pattern, len(_MARKERS))
    return _MARKERS[marker], DASHES[(marker + lap) % len(DASHES)]


def _keywords(colour: str, pattern: int) -> dict[str, Any]:
    marker, dashes = _marker_and_dashes(pattern)
    size = 7.5 if marker == "*" else 5
    return {"color": colour, "marker": marker, "linestyle": dashes, "markersize": size, "linewidth": 1.5}


def axes_for(ax: "Axes | None") -> "Axes":
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot()
    return ax


def literal(text: object) -> str:
    """Text that matplotlib shows as it is: it takes `$` for maths, and hides a label that starts with `_`."""
    shown = "".join(char if char.isprintable() else " " for char in str(text)).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + shown if shown.startswith("_") else shown


def finish(ax: "Axes", x_label: str, y_label: str) -> "Axes":
    """Label the axes and add the grid and the legend."""
    ax.set(xlabel=literal(x_label), ylabel=literal(y_label))
    ax.grid(color="0.9", linewidth=0.6)
    ax.set_axisbelow(True)
    if ax.get_legend_handles_labels()[0]:
        add_fonts(ax.legend(fontsize="small", handlelength=3.5).get_texts())
    return ax


def plain_log_ticks(axis: "Axis", span: float) -> None:
    """Plain numbers, such as 0.5, 1, 2, on a logarithmic axis whose ends differ by the factor `span`."""
    from matplotlib import ticker

    axis.set_major_locator(ticker.LogLocator(subs=(1,) if span > 300 else (1, 2, 5) if span > 8 else range(1, 10)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def add_fonts(texts: "Iterable[Text]") -> None:
    """Fall back on installed fonts for characters that the figure's own font may lack."""
    for text in texts:
        extra = {_font_with(char) for char in text.get_text() if not char.isascii()} - {None, "DejaVu Sans"}
        if extra:
            text.set_fontfamily([*text.get_fontfamily(), *sorted(map(str, extra))])


@cache
def _font_with(char: str) -> str | None:
    from matplotlib import font_manager

    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name != "DejaVu Sans", font.name)):
        try:
            # Last Resort fonts have a placeholder for every character.
            if "Last" not in font.name and font_manager.get_font(font.fname).get_char_index(ord(char)):
                return font.name
        except (OSError, RuntimeError):  # removed since matplotlib listed it, or not scalable
            continue
    return None
