"""Read a text file as people's editors and spreadsheets save it."""

import codecs
import io
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

from netsim._errors import InputError, NetsimWarning
from netsim.scenario._files._source import Source

MAX_LINES = 10_000_000
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


@dataclass(frozen=True)
class Text:
    source: Source
    encoding: str
    warnings: list[str]  # there is one if some bytes are not UTF-8

    def lines(self, most: int = -1) -> Iterator[str]:
        """With plain newlines. A line of over `most` characters comes in pieces."""
        with self.source.open() as file, io.TextIOWrapper(file, self.encoding, "surrogateescape") as text:
            while line := text.readline(most):
                # Old DOS tools end a file with Ctrl-Z.
                yield (with_windows_bytes(line) if self.warnings else line).rstrip("\x1a")


def open_text(source: Source, max_bytes: int) -> Text:
    """Check all of it, a block at a time. UTF-8, UTF-16 and UTF-32 are recognised; anything else is Windows-1252."""
    encoding, lines = encoding_of(source.start()), 0
    decoder = codecs.getincrementaldecoder(encoding)()
    for block in chain(source.blocks(max_bytes), [b""]):
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeError:
            decoder.errors = "ignore"
            text = decoder.decode(block) if encoding == "utf-8" else "\0"
        if "\0" in text:
            raise InputError(f"{source.path} is not a text file, or is damaged; save it as UTF-8 text")
        if (lines := lines + max(text.count("\n"), text.count("\r"))) > MAX_LINES:
            raise InputError(f"{source.path} has more than the limit of {MAX_LINES:,} lines")
    doubt = f"{source.path} is not Unicode and was read as Windows-1252; if names look wrong, save it as UTF-8"
    return Text(source, encoding, [doubt] if decoder.errors == "ignore" else [])


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    source = Source(os.fspath(path))
    held = b"".join(source.blocks(max_bytes))  # a pipe can be read only once
    text = open_text(replace(source, held=held), max_bytes)
    for message in text.warnings:
        warnings.warn(message, NetsimWarning, stacklevel=2)
    return "".join(text.lines())


def with_windows_bytes(escaped: str) -> str:
    """Windows-1252 only where the bytes are not UTF-8, so that one pasted byte does not garble a whole file."""
    return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), escaped)


def encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if start.count(0) > len(start) / 4:  # UTF-16 with no mark: every other byte of ASCII is zero
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"
