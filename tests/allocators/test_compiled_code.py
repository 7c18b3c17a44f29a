import copy
import os
import pickle
import shutil
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numba
import numpy as np
import pytest
from reference_problems import network

import netsim
from netsim.allocators._kernels._lanes import complexes, conj, empty_lanes, reals, rough_log, store

ONE_LINK = """
import sys, netsim
problem = netsim.Problem(channels=[[[[3]]]], serving=[0], weights=1, noise_w=1, power_w=1)
"""


def test_lane_arithmetic_equals_numpy():
    @numba.njit
    def compute(z, x, logarithms):
        a, b, scale = complexes(z, (0,)), complexes(z, (1,)), reals(x, (0,))
        store(z, (2,), (conj(a) * b - 2.0 * a) / scale + b)
        for row in range(len(logarithms)):
            store(logarithms, (row,), rough_log(reals(logarithms, (row,))))

    rng = np.random.default_rng(0)
    z, x = rng.standard_normal((3, 16)), rng.uniform(1, 2, (1, 8))
    values = np.r_[1 + np.logspace(-12, 1, 400), np.logspace(-30, 30, 400)].reshape(-1, 8)
    logarithms = values.copy()
    compute(z, x, logarithms)
    a, b, result = z[:, :8] + 1j * z[:, 8:]
    np.testing.assert_allclose(result, (a.conj() * b - 2 * a) / x[0] + b)
    np.testing.assert_allclose(logarithms, np.log(values), rtol=1e-6)


def test_lanes_start_on_a_cache_line():
    arrays = [empty_lanes(rows, 8) for rows in range(1, 20)]
    assert {array.ctypes.data % 64 for array in arrays} == {0}


def run(code, folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-c", ONE_LINK + code]
    done = subprocess.run(command, cwd=folder, env=inherited | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.fixture
def package_copy(tmp_path):
    shutil.copytree(Path(netsim.__file__).parent, tmp_path / "netsim", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path / "netsim/allocators/_kernels"


def test_an_install_with_nowhere_to_cache_still_works(tmp_path, package_copy):
    blocker = package_copy / "__pycache__"
    blocker.touch()  # a file in place of each cache folder stops even the superuser
    code = "print(problem.sinr([[[1]]])[0, 0], netsim.allocators._kernels._sinr._sinr.stats.cache_path)"
    assert run(code, tmp_path, HOME=str(blocker), XDG_CACHE_HOME=str(blocker)) == ["9.0", "None"]


def test_compiled_code_is_cached_until_a_file_that_it_may_call_changes(tmp_path, package_copy):
    code = "problem.sinr([[[1]]]); print(len(netsim.allocators._kernels._sinr._sinr.stats.cache_hits))"
    assert run(code, tmp_path) + run(code, tmp_path) == ["0", "1"]
    with (package_copy / "_lanes.py").open("a") as file:
        file.write("# edited\n")
    assert run(code, tmp_path) == ["0"]


SINR_AND_HITS = "print(problem.sinr([[[1]]])[0, 0], len(netsim.allocators._kernels._sinr._sinr.stats.cache_hits))"


def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path):
    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    run(SINR_AND_HITS, tmp_path, **cache)
    for suffix, damage in [
        ("nbi", lambda data: data[: len(data) // 2]),
        ("nbc", lambda data: b""),
        ("nbc", lambda data: data[:200] + bytes(4096) + data[4296:]),  # it still unpickles
    ]:
        (path,) = tmp_path.rglob(f"*.{suffix}")
        path.write_bytes(damage(path.read_bytes()))
        assert run(SINR_AND_HITS, tmp_path, **cache) + run(SINR_AND_HITS, tmp_path, **cache) == ["9.0", "0", "9.0", "1"]


@pytest.mark.skipif(os.name != "posix", reason="limits the size of files")
def test_a_cache_that_takes_no_data_only_costs_compiling(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1, 1))\n" + SINR_AND_HITS
    environment = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
    assert run(full, tmp_path, **environment) == ["9.0", "0"]
    (folder,) = tmp_path.iterdir()
    assert not list(folder.iterdir())


def test_a_kernel_edited_before_its_import_does_not_get_the_cached_code_of_before(tmp_path, package_copy):
    code = "from netsim.allocators._kernels import _sinr; print(_sinr._sinr.__qualname__)"
    path = str(package_copy / "_sinr.py")
    edit = f"import netsim.allocators._kernels._compile; print('# edited', file=open({path!r}, 'a'))\n"
    before, meanwhile, after = (run(text, tmp_path) for text in (code, edit + code, code))
    assert before != meanwhile == after


def test_the_cache_key_covers_every_file_of_the_folder_and_no_other(tmp_path, package_copy):
    code = "from netsim.allocators._kernels import _sinr; print(_sinr._sinr.__qualname__)"
    before = run(code, tmp_path)
    for path in (package_copy / "_sinr copy.py", package_copy.parent / "_schemes/_new.py"):
        path.write_text("from numba import njit")
    assert run(code, tmp_path) == before
    (package_copy / "_constants.py").write_text("LIMIT = 1")
    assert run(code, tmp_path) != before


def test_scratch_memory_goes_with_its_allocator_and_stays_out_of_copies():
    problem, allocator = network(0), netsim.get_allocator("fp-hungarian")
    unused = pickle.dumps(allocator)
    allocator.allocate(problem)  # so that what numba loads is not counted
    assert pickle.dumps(allocator) == unused
    problem, allocator = network(0, channels=np.ones((1, 3, 15, 64))), copy.copy(allocator)
    tracemalloc.start()
    allocator.allocate(problem)
    kept = tracemalloc.get_traced_memory()[0]
    del allocator
    left = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert left < 64 * 64 * 16 < kept  # one leakage matrix


def test_a_subclass_keeps_its_own_state_through_use_and_copying():
    class Mine(type(netsim.get_allocator("fp-hungarian"))):
        __slots__ = ("share",)
        __hash__ = None

    allocator = Mine()
    allocator.share, allocator._scratch = 2, "mine"
    before = dict(vars(allocator))
    allocator.allocate(network(0))
    twin = copy.deepcopy(allocator)
    assert (vars(allocator), vars(twin), twin.share) == (before, before, 2)


def test_heavy_libraries_load_only_when_needed(tmp_path):
    code = """
netsim.get_allocator("sqp"), netsim.get_allocator("zero-forcing").allocate(problem)
print("numba" in sys.modules)
netsim.get_allocator("fp-hungarian").allocate(problem)
print(*(name in sys.modules for name in ("scipy.optimize", "simpy", "pandas")))
"""
    assert run(code, tmp_path) == ["False"] * 4
