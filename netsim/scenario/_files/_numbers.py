"""Numbers as spreadsheets write them, with a decimal point or a decimal comma."""

import re
import unicodedata

_MINUS_SIGNS = str.maketrans(dict.fromkeys("−–‐‑", "-") | {"’": "'"})


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+|\d*[{decimal}]?\d+e[+-]?\d+)", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {".": str.maketrans("", "", ", '"), ",": str.maketrans(",", ".", ". '")}


def readings(text: str, units: tuple[str, ...]) -> dict[str, float]:
    """What the text means under each decimal mark that can explain it: "1,5" has one reading, and "1,500" two.

    One of `units` may follow the number. Of these, "s" and "w" (south and west) make it negative.
    """
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).translate(_MINUS_SIGNS).lower().removeprefix("'")
    unit = next((unit for unit in units if text.endswith(unit)), "")
    text = text.removesuffix(unit).strip()
    if unit in ("n", "e", "s", "w"):
        if text.startswith(("-", "+")):
            return {}
        text = ("-" if unit in "sw" else "") + text.removesuffix("°").strip()
    return {mark: float(text.translate(_PLAIN[mark])) for mark, pattern in _PATTERNS.items() if pattern.fullmatch(text)}
