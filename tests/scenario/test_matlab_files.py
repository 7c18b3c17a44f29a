import struct
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from mat_files import cells, fork_readers, of_class, put, save, v73_file

import netsim
from netsim import InputError
from netsim.scenario._files import _array_file
from netsim.scenario._files._trace import read_trace

H = np.random.default_rng(0).normal(0, 1e-6, (2, 3, 4, 2)) @ [1, 1j]
AXES = ("bs", "user", "antenna")
FROM_MATLAB = Path(scipy.io.matlab.__file__).parent / "tests/data"
each_version = pytest.mark.parametrize("version", ["v6", "v7", "v7.3"])


@pytest.fixture
def path(tmp_path, monkeypatch):
    fork_readers(monkeypatch)
    return tmp_path / "h.mat"


def read(path, variable=None, axes=AXES):
    return read_trace(str(path), variable, axes, None).slots_of(0)[0, 0, ..., 0, :]


def with_cell(content):
    array = cells(H, 2)
    array[1, 0] = content
    return array


def nested():
    array = np.empty((2, 1), object)
    array[0, 0], array[1, 0] = cells(H[0], 1), cells(H[1], 1)
    return array


LAYOUTS = {
    "plain": H,
    "spare axis": H[:, :, None],
    "H{bs}, a row": cells(H, 1),
    "H{bs}, a column": cells(H, 1)[:, None],
    "H{bs,user} of rows": cells(H, 2),
    "H{bs,user} of columns": cells(H[..., None], 2),
    "H{bs,user,antenna}": cells(H[..., None], 3),
    "H{bs}{user}": nested(),
}


@each_version
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_channel(path, version, layout):
    np.testing.assert_array_equal(read(save(path, version, H=LAYOUTS[layout])), H)


@each_version
def test_real_single_and_mixed_numbers_keep_their_values(path, version):
    mixed = cells(H, 2)
    mixed[0, 0] = np.zeros(4, np.float32)  # MATLAB's zeros are real
    save(path, version, real=H.real, single=H.astype(np.complex64), mixed=mixed)
    np.testing.assert_array_equal(read(path, "real"), H.real)
    np.testing.assert_array_equal(read(path, "single"), H.astype(np.complex64))
    np.testing.assert_array_equal(read(path, "mixed").reshape(6, 4), [np.zeros(4), *H.reshape(6, 4)[1:]])
    with pytest.raises(InputError, match="holds 3 arrays"):
        read(path)


@pytest.mark.filterwarnings("ignore:warmup_slots")
@pytest.mark.usefixtures("path")
def test_cells_and_spare_axes_simulate_as_the_plain_array_does(tmp_path):
    def rates(file):
        values = {"drops": 1, "slots": 4, "network.antennas": 4, "channel.file": file, "channel.file_axes": AXES}
        return netsim.simulate(values, "matched-filter").users.mean_rate_mbps.tolist()

    np.save(tmp_path / "h.npy", H)
    expected = rates(tmp_path / "h.npy")
    assert len(expected) == 3
    assert rates(save(tmp_path / "cells.mat", "v7", H=cells(H, 2))) == expected
    assert rates(save(tmp_path / "spare.mat", "v7", H=H[:, :, None])) == expected
    assert rates(save(tmp_path / "large.mat", "v7.3", H=cells(H, 2))) == expected


@pytest.mark.skipif(not FROM_MATLAB.exists(), reason="SciPy is installed without its test data")
@pytest.mark.usefixtures("path")
def test_files_that_matlab_wrote_are_read():
    def array(name):
        return _array_file.open_array(str(FROM_MATLAB / f"{name}.mat"), None).array

    angles = np.arange(9)[None] * np.pi / 4
    np.testing.assert_allclose(array("testhdf5_7.4_GLNX86"), angles)
    for release in ("6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"):  # big-endian, little-endian and compressed
        np.testing.assert_allclose(array(f"testcomplex_{release}"), np.exp(1j * angles), atol=1e-15)
        np.testing.assert_array_equal(array(f"test3dmatrix_{release}"), np.arange(1, 25).reshape(2, 3, 4, order="F"))
    assert array("testscalarcell_7.4_GLNX86").tolist() == [[[[1]]]]


@each_version
@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (with_cell(H[0, 0, :3]), r"H\{2,1\} is 1×3, but H\{1,1\} is 1×4"),
        (with_cell(H[0, 0, :, None]), r"H\{2,1\} is 4×1, but H\{1,1\} is 1×4"),
        (with_cell(np.zeros((0, 0))), r"H\{2,1\} is empty.*zeros where there is no path"),
        (with_cell(np.ones(4, bool)), r"H\{2,1\}' is of the class logical"),
        (np.zeros((0, 0)), "is empty"),
        (cells(H[0], 1), r"could mean \[bs: 3, user: 1, antenna: 4\] or \[bs: 1, user: 3, antenna: 4\]"),
    ],
)
def test_what_is_not_one_full_array_is_refused(path, version, value, cause):
    with pytest.raises(InputError, match=cause):
        read(save(path, version, H=value))


def test_an_axis_missing_from_a_cell_array_is_not_guessed(path):
    with pytest.raises(InputError, match=r"with 4 axes, but channel\.file_axes names 5"):
        read(save(path, "v7", H=cells(H[..., None], 2)), axes=("bs", "user", "band", "antenna", "slot"))


def external_link(file, other):
    file["H"] = h5py.ExternalLink(other, "H")


def external_storage(file, other):
    of_class(file.create_dataset("H", (2, 2), float, external=[(other, 0, 32)]), "double")


def virtual(file, other):
    layout = h5py.VirtualLayout((4, 3, 2), float)
    layout[:] = h5py.VirtualSource(other, "H", (4, 3, 2))
    of_class(file.create_virtual_dataset("H", layout), "double")


def cycle(file, other):
    node = of_class(file.create_dataset("H", (1, 1), h5py.ref_dtype), "cell")
    node[0, 0] = node.ref


def one_array_many_times(file, other):
    target = of_class(file.create_dataset("#refs#/a", (1000, 1000), float, chunks=True), "double")
    of_class(file.create_dataset("H", data=[[target.ref] * 1000], dtype=h5py.ref_dtype), "cell")


@pytest.mark.parametrize(
    ("fill", "cause"),
    [
        (external_link, "a link, which netsim never follows"),
        (external_storage, "kept in other files"),
        (virtual, "kept in other files"),
        (cycle, "limit of 4 levels"),
        (one_array_many_times, "unpacks to 16.0 GB"),
        (lambda file, _: of_class(file.create_dataset("H", (10**5,) * 2, float, chunks=True), "double"), "160.0 GB"),
        (lambda file, _: of_class(file.create_dataset("H", (999,) * 2, h5py.ref_dtype), "cell"), "998,001 cells"),
        (lambda file, _: of_class(file.create_dataset("H", data=np.uint16([[104]])), "char"), "class char"),
        (lambda file, _: of_class(file.create_group("H"), "struct"), "class struct"),
        (lambda file, _: of_class(file.create_group("H"), "double"), "class sparse"),
        (lambda file, _: file.create_dataset("H", data=H.real), "no MATLAB_class"),
        (lambda file, _: put(file, "H", H, compression="lzf"), "filter 32000"),
    ],
)
def test_a_v73_file_that_leads_elsewhere_or_is_too_large_is_refused(path, fill, cause):
    other = str(save(path.with_name("other.mat"), "v7.3", H=H.real))
    with v73_file(path) as file:
        fill(file, other)
    with pytest.raises(InputError, match=cause):
        read(path)


def test_plain_hdf5_is_refused(path):
    with h5py.File(path, "w") as file:
        file["H"] = H
    with pytest.raises(InputError, match="plain HDF5"):
        read(path)


def description(kind, *shape, size=1000):
    """The start of an array named H in a -v7 file: its tag, flags, shape and name."""
    return struct.pack("<10I2H4s", 14, size, 6, 8, kind, 0, 5, 8, *shape, 1, 1, b"H")


def compressed(content):
    packed = zlib.compress(content)
    return struct.pack("<2I", 15, len(packed)) + packed


HEADER = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
EMPTY = struct.pack("<2I", 14, 0)


@pytest.mark.parametrize(
    ("start", "cause"),
    [
        (description(6, 10**5, 10**5), "160.0 GB"),
        (description(1, 100, 100, size=4 * 10**9) + description(6, 500, 100), "unpacks to 4.0 GB"),
        (description(1, 100, 100) + description(6, 1000, 1000), "damaged"),
        (description(1, 1000, 1000), "1,000,000 cells, and the limit is 250,000"),
        (description(1, 1000, 1) * 2 + EMPTY * 1999, "1,000,000 cells"),
        (description(1, 1, 1) * 5 + EMPTY, "limit of 4 levels"),
        (description(6, 1, 1) + struct.pack("<2I", 9, 2**31), "damaged"),
        (description(6, 1, 1) + struct.pack("<2Id", 200, 8, 1), "damaged"),  # a type that crashes SciPy
    ],
    ids=range(8),
)
def test_a_v7_file_is_refused_from_its_descriptions_alone(path, start, cause):
    path.write_bytes(HEADER + compressed(start))
    with pytest.raises(InputError, match=cause):
        read(path)


def test_whole_doubles_that_matlab_stores_as_bytes_are_read_but_true_integers_are_not(path):
    def cell_of(kind):  # {[3 200], [1+2i 3+4i]}
        whole = description(kind, 1, 2) + struct.pack("<2H4B", 2, 2, 3, 200, 0, 0)
        rest = description(6 | 0x800, 1, 2) + struct.pack("<2I2d2I2d", 9, 16, 1, 3, 9, 16, 2, 4)
        path.write_bytes(HEADER + compressed(description(1, 1, 2) + whole + rest))
        return read(path, axes=("user", "antenna"))

    assert cell_of(6).tolist() == [[[3, 200], [1 + 2j, 3 + 4j]]]
    with pytest.raises(InputError, match=r"H\{1,1\}' is of the class uint8"):
        cell_of(9)


def test_a_string_or_table_beside_the_array_is_passed_over(path):
    names = struct.pack("<2H4s2H4s2I8s", 1, 4, b"note", 1, 4, b"MCOS", 1, 6, b"string")
    opaque = struct.pack("<6I", 14, 56, 6, 8, 17, 0) + names + EMPTY
    path.write_bytes(HEADER + compressed(opaque) + save(path, "v7", H=H).read_bytes()[128:])
    np.testing.assert_array_equal(read(path), H)


@pytest.mark.parametrize("content", ["text", {"a": 1.0}, {}, scipy.sparse.eye(4)], ids=range(4))
def test_a_cell_of_another_class_is_named(path, content):
    with pytest.raises(InputError, match=r"H\{2,1\}.* is of the class (char|struct|sparse)"):
        read(save(path, "v7", H=with_cell(content)))


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_new_interpreter_reads_the_file(tmp_path, version):
    path = save(tmp_path / "h.mat", version, H=H)
    np.testing.assert_array_equal(_array_file.open_array(str(path), None).array, H)


def test_a_wrong_checksum_is_noticed(path):
    content = save(path, "v7", H=cells(H, 2)).read_bytes()
    path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
    with pytest.raises(InputError, match="damaged"):
        read(path)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs limits on a process")
@pytest.mark.parametrize(
    ("fault", "cause"),
    [("os.abort()", "crashed or hung"), ("while True: pass", "crashed or hung"), ("bytes(10**9)", "MemoryError")],
)
def test_a_fault_in_the_hdf5_library_is_a_refusal(tmp_path, monkeypatch, fault, cause):
    path = save(tmp_path / "h.mat", "v7.3", H=H)
    (tmp_path / "h5py.py").write_text(
        "import os, sys\n"
        "from unittest.mock import Mock\n"
        "sys.modules['__main__']._SPARE_CPU_S = 1\n"
        "h5z, Dataset, Group = Mock(), int, str\n"
        "class File:\n"
        f"  def __init__(self, *_, **__):\n    {fault}\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=rf"h\.mat is damaged.*{cause}"):
        read(path)
