"""A checksum of a file inside that same file. It is taken with zeros where the checksum then goes."""

import json
import zlib
from pathlib import Path
from typing import Any

from netsim.store._layout import RECORD_KEY

BLANK = "00000000"
_BEFORE = b'"seal": "'


def blank_record(record: dict[str, Any]) -> dict[bytes, str]:
    """A marker's metadata, with a blank seal as its last entry."""
    unsealed = {name: value for name, value in record.items() if name != "seal"}
    return {RECORD_KEY: json.dumps(unsealed | {"seal": BLANK})}


def seal(path: Path) -> None:
    """Fill in the last `"seal": "00000000"` of the file."""
    with open(path, "r+b") as file:
        data = file.read()
        file.seek(data.rindex(_BEFORE) + len(_BEFORE))
        file.write(b"%08x" % zlib.crc32(data))


def is_sealed(data: bytes) -> bool:
    before, _, after = data.rpartition(_BEFORE)
    return after[: len(BLANK)] == b"%08x" % zlib.crc32(before + _BEFORE + BLANK.encode() + after[len(BLANK) :])
