"""The memory limit that Linux control groups put on this process, as in a container or a SLURM job."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

PROCESS = Path("/proc/self")

_LIMITS = {
    "memory.max": r"^(\d+)$",  # version 2, where "max" is no limit
    "memory.limit_in_bytes": r"^(\d+)$",  # version 1
    "memory.stat": r"^hierarchical_memory_limit (\d+)$",  # version 1, with the ancestors that a container cannot see
}


def cgroup_limit_bytes() -> float:
    """The least limit of the process's group and all its ancestors; infinite if there is none."""
    limits = [
        int(found)
        for group in _groups()
        for name, pattern in _LIMITS.items()
        for found in re.findall(pattern, _text(group / name), re.MULTILINE)
    ]
    return min(limits, default=float("inf"))


def _groups() -> Iterator[Path]:
    for kind, path in re.findall(r"^\d+:([^:]*):(.*)$", _text(PROCESS / "cgroup"), re.MULTILINE):
        if kind == "" or "memory" in kind.split(","):
            for root, folder in _mounts("cgroup" if kind else "cgroup2"):
                if Path(path).is_relative_to(root):
                    group = Path(path).relative_to(root)
                    yield from (folder / level for level in (group, *group.parents))
                else:  # a container may know its group by another name than its mount does
                    yield folder


def _mounts(file_system: str) -> Iterator[tuple[Path, Path]]:
    """For each mount that can limit memory, the group at its top and its folder."""
    for line in _text(PROCESS / "mountinfo").splitlines():
        mount, _, source = line.partition(" - ")
        if source.startswith(f"{file_system} ") and (file_system == "cgroup2" or "memory" in re.split("[ ,]", source)):
            root, folder = (
                re.sub(r"\\([0-7]{3})", lambda m: chr(int(m[1], 8)), text) for text in mount.split(" ")[3:5]
            )
            yield Path(root), Path(folder)


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text("utf-8", "surrogateescape")
    return ""
