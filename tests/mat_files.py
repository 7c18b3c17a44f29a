"""Write MATLAB files. An array of objects is a cell array."""

import faulthandler
import json
import os
import signal
import sys
import warnings
from contextlib import contextmanager
from types import SimpleNamespace

import h5py
import numpy as np
from scipy.io import savemat

from netsim.scenario._files._matlab import _process


def cells(array, axes):
    """The first axes become those of a cell array."""
    result = np.empty(array.shape[:axes], object)
    for index in np.ndindex(result.shape):
        result[index] = array[index]
    return result


@contextmanager
def v73_file(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        yield file
    with open(path, "r+b") as start:
        start.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def of_class(node, kind):
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def put(file, name, value, **options):
    value = np.atleast_2d(value)
    if value.size == 0:
        node = of_class(file.create_dataset(name, data=np.uint64(value.shape)), "canonical empty")
        node.attrs["MATLAB_empty"] = np.uint8(1)
        return node
    if value.dtype == object:
        references = np.empty(value.shape, h5py.ref_dtype)
        for index in np.ndindex(value.shape):
            references[index] = put(file, f"#refs#/{name.removeprefix('#refs#/')}{index}", value[index], **options).ref
        return of_class(file.create_dataset(name, data=references.T, dtype=h5py.ref_dtype), "cell")
    kind = {"float64": "double", "float32": "single", "bool": "logical"}[value.real.dtype.name]
    if np.iscomplexobj(value):
        value = np.rec.fromarrays([value.real, value.imag], names="real,imag")
    return of_class(file.create_dataset(name, data=value.T, **options), kind)


def save(path, version, **variables):
    if version == "v7.3":
        with v73_file(path) as file:
            for name, value in variables.items():
                put(file, name, value, compression="gzip")
    else:
        savemat(path, variables, do_compression=version == "v7")
    return path


def fork_readers(monkeypatch):
    """Start each reader's process by a fork, which keeps its guards but saves half a second of imports."""
    if sys.platform == "linux":
        monkeypatch.setattr(_process, "subprocess", SimpleNamespace(Popen=_forked, DEVNULL=None, PIPE=None))


@contextmanager
def _forked(command, **_):
    source, sink = os.pipe()
    with warnings.catch_warnings(action="ignore"):  # of other threads, whose locks the child does not use
        pid = os.fork()
    if not pid:
        try:
            faulthandler.disable()
            with open(sink, "w") as sys.stdout:
                _process._answer(*json.loads(command[-1]))
        finally:
            os._exit(0)
    os.close(sink)
    with open(source, "rb") as stdout:
        child = SimpleNamespace(stdout=stdout, kill=lambda: os.kill(pid, signal.SIGKILL))
        yield child
    child.returncode = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
