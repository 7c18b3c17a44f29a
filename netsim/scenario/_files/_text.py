"""Read a text file as people's editors and spreadsheets save it."""

import codecs
import os
import re
import warnings

from netsim._errors import InputError, NetsimWarning

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: str | os.PathLike[str], max_bytes: int) -> str:
    """The file's text, with plain newlines. UTF-8, UTF-16 and UTF-32 are recognised; anything else is Windows-1252."""
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{name} is larger than the limit of {max_bytes / 1e6:g} MB")
    encoding = _encoding(data)
    text = _mixed(data) if encoding == "cp1252" else data.decode(encoding, errors="replace")
    if "\0" in text or (encoding not in ("utf-8", "cp1252") and "\ufffd" in text):
        raise InputError(f"{name} is not a text file, or is damaged; save it as UTF-8 text")
    if encoding == "cp1252":
        warnings.warn(
            f"{name} is not Unicode and was read as Windows-1252; if names look wrong, save it as UTF-8",
            NetsimWarning,
            stacklevel=2,
        )
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")  # old DOS tools end a file with Ctrl-Z


def _mixed(data: bytes) -> str:
    """Windows-1252 only where the bytes are not UTF-8, so that one pasted byte does not garble a whole file."""
    text = data.decode("utf-8", errors="surrogateescape")
    return re.sub("[\udc80-\udcff]", lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data.count(0) > len(data) / 4:  # UTF-16 with no mark: every other byte of ASCII is zero
        return "utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
