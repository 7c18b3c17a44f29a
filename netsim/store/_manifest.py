"""`manifest.json`: what a result folder holds."""

import json
import os
from pathlib import Path
from typing import Any

from netsim._errors import InputError
from netsim.store._faults import sync_names, writing
from netsim.store._layout import TEMPORARY

FORMAT_VERSION = 2
MANIFEST = "manifest.json"

Manifest = dict[str, Any]

_PARTS = {"scenario": dict, "versions": dict, "swept": dict, "points": list, "allocators": list}


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not folder.is_dir():
        raise InputError(f"{folder} is not a result folder: {'it is a file' if folder.exists() else 'it is not there'}")
    try:
        manifest = json.loads(path.read_bytes())
    except FileNotFoundError:
        inside = sorted(found.parent.name for found in folder.glob(f"*/{MANIFEST}"))
        advice = f" Did you mean {folder / inside[-1]}?" if inside else ""
        raise InputError(f"{folder} is not a result folder: it has no {MANIFEST}.{advice}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}); restore it from a copy, or run into a new folder") from None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{folder} is not a result folder: its {MANIFEST} has no format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, but this netsim reads up to {FORMAT_VERSION}; upgrade netsim"
        )
    for part, kind in (_PARTS | ({"columns": dict} if version > 1 else {})).items():
        if not isinstance(manifest.get(part), kind):
            raise InputError(f"{path} is damaged (it has no {part}); restore it from a copy, or run into a new folder")
    return manifest


def write_manifest(folder: Path, manifest: Manifest) -> None:
    """Replace it in one step, and sync it: unlike a drop, it cannot be made again after a power cut."""
    parts = {name: part for name, part in manifest.items() if name != "format_version"}
    text = json.dumps({"format_version": FORMAT_VERSION, **parts}, indent=2, allow_nan=False)
    temporary = folder / f"{TEMPORARY}{MANIFEST}"
    with writing(folder):
        with open(temporary, "w", encoding="ascii") as file:
            file.write(text + "\n")
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, folder / MANIFEST)
        sync_names(folder)
