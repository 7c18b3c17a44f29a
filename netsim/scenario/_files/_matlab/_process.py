"""Read a .mat file in a process of its own, since a damaged one can crash SciPy or HDF5, or send them into a loop.

The child answers with a line of JSON, and then the array's bytes.
"""

import json
import os
import subprocess
import sys
from contextlib import suppress
from importlib import import_module

import numpy as np
import psutil

from netsim._errors import InputError
from netsim.scenario._files._matlab._value import Loaded

_READERS = {"v7": "._v7", "v7.3": "._v73"}
_SPARE_CPU_S = 5
_SPARE_BYTES = 500_000_000


def load_mat(path: str, kind: str, variable: str | None) -> Loaded:
    command = [sys.executable, "-P", "-m", __name__, json.dumps([path, kind, variable])]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, env=environment) as child:
        assert child.stdout
        try:
            answer = json.loads(child.stdout.readline() or "{}")
            if "shape" in answer:
                array = np.empty(answer["shape"], answer["dtype"], order=answer["order"])
                if child.stdout.readinto(_bytes_of(array)) == array.nbytes:  # type: ignore[attr-defined]
                    return Loaded(array, answer["trimmed"])
        finally:
            child.kill()
    if "refusal" in answer:
        raise InputError(answer["refusal"])
    cause = answer.get("damage", f"its reader crashed or hung, and ended with the code {child.returncode}")
    other = ", or with '-v7'" if kind == "v7.3" else ""
    raise InputError(f"{path} is damaged or cut short, and cannot be read as {kind}: {cause}. Save it again{other}")


def _answer(path: str, kind: str, variable: str | None) -> None:
    reader = import_module(_READERS[kind], __package__)
    _allow(0, 0)
    try:
        loaded = reader.read(path, variable, _allow)
    except Exception as error:
        print(json.dumps({"refusal" if isinstance(error, InputError) else "damage": str(error) or repr(error)}))
        return
    array, order = loaded.array, "F" if loaded.array.flags.f_contiguous else "C"
    answer = {"shape": array.shape, "dtype": array.dtype.str, "order": order, "trimmed": loaded.trimmed}
    print(json.dumps(answer), flush=True)
    sys.stdout.buffer.write(_bytes_of(array))


def _bytes_of(array: np.ndarray) -> memoryview:
    return array.ravel("K").view(np.uint8).data


def _allow(size_bytes: int, cells: int) -> None:
    """Hold this process to several times what an array of that size needs. A slow disk uses up no CPU time."""
    if sys.platform == "win32":
        return
    import resource

    process = psutil.Process()
    limits = {
        resource.RLIMIT_CORE: 0,
        resource.RLIMIT_CPU: sum(process.cpu_times()[:2]) + _SPARE_CPU_S + size_bytes / 1e7 + cells / 300,
        resource.RLIMIT_AS: process.memory_info().vms + _SPARE_BYTES + 4 * size_bytes,
    }
    for limit, value in limits.items():
        _, hard = resource.getrlimit(limit)
        with suppress(ValueError, OSError):  # macOS has no limit on memory
            resource.setrlimit(limit, (int(value if hard == resource.RLIM_INFINITY else min(value, hard)), hard))


if __name__ == "__main__":
    _answer(*json.loads(sys.argv[1]))
