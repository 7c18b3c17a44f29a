"""Files edited between runs, after their import and during a run: a drop is saved only under the code that made it."""

import hashlib
import importlib.util
import json
import os
import shutil
import sys
from pathlib import Path

import pyarrow.parquet as pq
import pytest
from campaign_kit import python, run

import netsim
from netsim import InputError, NetsimError
from netsim.campaign._identity import _sources
from netsim.campaign._identity._fingerprint import code_changes, code_of, versions

MINE = """
import netsim
from my_steps import SHARE, Base, scaled

class Mine(Base):
    def allocate(self, problem):
        return netsim.Allocation(beams=scaled(netsim.get_allocator("matched-filter").allocate(problem).beams) * SHARE)
"""
STEPS = """
import math
SHARE = 0.5
TABLE = [math.sqrt(4)]

class Base:
    streams = 1

def scaled(beams):
    return beams / math.sqrt(9)
"""
EDITS = {"constant": ("0.5", "0.25"), "computed": ("(4)", "(16)"), "function": ("beams / ", "beams // ")}


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def record(folder, drop):
    path = folder / f"users/point0000-allocator000-drop{drop:06d}.parquet"
    return json.loads(pq.read_metadata(path).metadata[b"netsim"])


@pytest.fixture
def own(tmp_path, monkeypatch, request):
    """The user's own modules, in a plain folder unless another is asked for."""
    folder = tmp_path / getattr(request, "param", "own")
    folder.mkdir()
    (folder / "my_allocator.py").write_text(MINE)
    (folder / "my_steps.py").write_text(STEPS)
    monkeypatch.syspath_prepend(folder)
    yield folder
    for path in folder.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    """A copy of netsim's files, which stands for them when checksums are taken."""
    copy = tmp_path / "netsim"
    shutil.copytree(Path(netsim.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(_sources, "_NETSIM", copy)
    return copy


def test_a_resume_refuses_an_edit_to_netsim_and_records_it_if_accepted(tmp_path):
    shutil.copytree(Path(netsim.__file__).parent, tmp_path / "netsim")
    script = "import campaign_kit; campaign_kit.run('out', {{'drops': {}}}, accept_code_changes={})".format
    assert python("-c", script(1, False), cwd=tmp_path).returncode == 0
    edit(tmp_path / "netsim/radio/_channel.py", "import numpy", "import  numpy")
    change = "netsim itself: the code of netsim.radio._channel has changed"
    assert change in python("-c", script(2, False), cwd=tmp_path).stderr
    assert len(list(tmp_path.glob("out/users/*"))) == 1

    assert python("-c", script(2, True), cwd=tmp_path).returncode == 0
    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    assert manifest["accepted_changes"] == [change]
    digest = hashlib.sha256((tmp_path / "netsim/radio/_channel.py").read_bytes()).hexdigest()[:16]
    assert manifest["simulator"]["modules"]["netsim.radio._channel"] == digest
    first, second = (record(tmp_path / "out", drop)["simulator"] for drop in range(2))
    assert first != second == manifest["simulator"]["digest"]


@pytest.mark.parametrize("name", ["radio/_models/_deep/_new.py", "allocators/_new/__init__.py", "_new.py"])
def test_a_file_at_any_depth_counts_even_for_another_allocator(checkout, tmp_path, name):
    run(tmp_path / "out", {"drops": 1})
    (checkout / name).parent.mkdir(parents=True, exist_ok=True)
    (checkout / name).touch()
    module = name.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
    with pytest.raises(InputError, match=f"the code of netsim.{module} has changed"):
        run(tmp_path / "out", {"allocators": ["zero-forcing"]})


def test_edits_that_cannot_change_a_result_do_not_count(checkout, tmp_path):
    run(tmp_path / "out", {"drops": 1})
    for name in (
        "cli.py",
        "analysis/_results.py",
        "allocators/_schemes/_fp_plus.py",
        "radio/_channel copy.py",
        "radio/.#a.py",
    ):
        (checkout / name).write_text("# edited")
    assert set(run(tmp_path / "out").users["drop"]) == {0, 1}


@pytest.mark.parametrize("module", ["network._air", "allocators._decision", "allocators._kernels._sinr", "store._rows"])
def test_netsim_edited_after_its_import_is_refused(checkout, tmp_path, module):
    importlib.import_module(f"netsim.{module}")
    edit(checkout / f"{module.replace('.', '/')}.py", "\nimport ", "\nimport  ")
    with pytest.raises(InputError, match=f"netsim.{module} has been edited since Python imported it"):
        run(tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_plug_in_counts_with_the_built_ins_that_it_may_ask_for(checkout, own, monkeypatch):
    mine = importlib.import_module("my_allocator").Mine
    before = code_of(mine)
    monkeypatch.delitem(sys.modules, "netsim.allocators._schemes._matched_filter", raising=False)
    (checkout / "allocators/_schemes/_matched_filter.py").write_text("# edited")
    assert code_changes(before, code_of(mine)) == ["the code of netsim.allocators._schemes._matched_filter has changed"]


@pytest.mark.parametrize("own", ["own", "site-packages"], indirect=True)
def test_a_plug_in_edited_between_its_import_and_its_first_run_is_refused(own, tmp_path):
    module = importlib.import_module("my_allocator")
    edit(own / "my_allocator.py", "* SHARE", "* SHARE / 2")
    with pytest.raises(InputError, match="my_allocator has been edited since Python imported it"):
        run(tmp_path / "out", {"allocators": [module.Mine]})
    run(tmp_path / "out", {"allocators": [importlib.reload(module).Mine]})
    digest = hashlib.sha256((own / "my_allocator.py").read_bytes()).hexdigest()[:16]
    assert record(tmp_path / "out", 0)["code"]["modules"]["my_allocator"] == digest


def test_an_edit_that_is_undone_does_not_count(own):
    mine = importlib.import_module("my_allocator").Mine
    edit(own / "my_steps.py", *EDITS["computed"])
    with pytest.raises(InputError, match="my_steps has been edited"):
        code_of(mine)
    (own / "my_steps.py").write_text(STEPS)
    assert code_of(mine)["modules"]["my_steps"] == hashlib.sha256(STEPS.encode()).hexdigest()[:16]


@pytest.mark.parametrize(
    ("kind", "no_bytecode"), [("constant", "1"), ("function", "1"), ("computed", ""), (None, ""), (None, "1")]
)
def test_an_edit_before_netsim_itself_is_imported_is_noticed(own, kind, no_bytecode):
    script = "import my_steps, pathlib\n"
    if kind:
        script += f"pathlib.Path('my_steps.py').write_text({STEPS.replace(*EDITS[kind])!r})\n"
    script += (
        "import my_allocator; from netsim.campaign._identity._fingerprint import code_of; code_of(my_allocator.Mine)"
    )
    ended = python("-c", script, cwd=own, env={"PYTHONDONTWRITEBYTECODE": no_bytecode})
    assert (ended.returncode, "my_steps has been edited" in ended.stderr) == ((1, True) if kind else (0, False))


@pytest.mark.parametrize("change", [EDITS["constant"], EDITS["function"], ("streams = 1", "streams = 22")])
@pytest.mark.parametrize("forget", [False, True])
def test_names_taken_from_a_module_before_its_reload_are_refused(own, change, forget):
    module = importlib.import_module("my_allocator")
    before = code_of(module.Mine)
    edit(own / "my_steps.py", *change)
    if forget:
        del sys.modules["my_steps"]
        importlib.import_module("my_steps")
    else:
        importlib.reload(sys.modules["my_steps"])
    with pytest.raises(InputError, match="my_allocator still uses what it imported from my_steps"):
        code_of(module.Mine)
    assert code_changes(before, code_of(importlib.reload(module).Mine)) == ["the code of my_steps has changed"]


def test_a_helper_that_was_never_edited_may_rebind_its_names(own):
    importlib.util.find_spec("my_steps")  # as taking its checksum does, before it is imported
    mine = importlib.import_module("my_allocator").Mine
    before = code_of(mine)
    sys.modules["my_steps"].SHARE = 0.1
    assert code_of(mine) == before


def test_a_reload_that_failed_is_not_taken_for_the_new_code(own):
    mine = importlib.import_module("my_allocator").Mine
    edit(own / "my_steps.py", "beams / ", "beams ? ? ")
    with pytest.raises(SyntaxError):
        importlib.reload(sys.modules["my_steps"])
    with pytest.raises(InputError, match="my_steps has been edited"):
        code_of(mine)


def test_a_notebook_may_reload_by_swapping_a_function_s_code(own):
    mine = importlib.import_module("my_allocator").Mine
    edit(own / "my_steps.py", *EDITS["function"])
    swapped = {}
    exec(compile("def scaled(beams): return beams // math.sqrt(9)", own / "my_steps.py", "exec"), swapped)
    sys.modules["my_steps"].scaled.__code__ = swapped["scaled"].__code__
    assert code_of(mine)["modules"]["my_steps"] == hashlib.sha256((own / "my_steps.py").read_bytes()).hexdigest()[:16]


def test_a_notebook_may_reload_by_setting_a_constant_but_not_by_swapping_only_a_part(own):
    mine = importlib.import_module("my_allocator").Mine
    edit(own / "my_steps.py", *EDITS["constant"])
    edit(own / "my_steps.py", *EDITS["function"])
    sys.modules["my_steps"].SHARE = 0.25
    with pytest.raises(InputError, match="my_steps has been edited"):
        code_of(mine)
    edit(own / "my_steps.py", *reversed(EDITS["function"]))
    with pytest.raises(InputError, match="my_allocator still uses what it imported from my_steps"):
        code_of(mine)
    sys.modules["my_allocator"].SHARE = 0.25
    assert code_of(mine)["modules"]["my_steps"] == hashlib.sha256((own / "my_steps.py").read_bytes()).hexdigest()[:16]


def test_bytecode_that_python_takes_for_an_edited_file_s_is_noticed(own, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    path, second = own / "my_steps.py", 1_700_000_000
    os.utime(path, (second, second))
    steps = importlib.import_module("my_steps")
    os.utime(steps.__spec__.cached, (second + 0.1, second + 0.1))
    edit(path, "0.5", "0.4")
    os.utime(path, (second + 0.9, second + 0.9))
    assert importlib.reload(steps).SHARE == 0.5
    with pytest.raises(InputError, match="my_steps has been edited"):
        code_of(steps.scaled)
    assert importlib.reload(steps).SHARE == 0.4
    assert code_of(steps.scaled)["modules"]["my_steps"] == hashlib.sha256(path.read_bytes()).hexdigest()[:16]


def test_a_function_given_as_an_option_must_be_as_imported(own, tmp_path):
    def make(shape):
        return netsim.get_allocator("matched-filter")

    shape = importlib.import_module("my_steps").scaled
    edit(own / "my_steps.py", *EDITS["function"])
    with pytest.raises(InputError, match="my_steps has been edited"):
        run(tmp_path / "out", {"allocators": [{"name": make, "shape": shape}]})


LATE = """
import pathlib, netsim

class Late:
    def allocate(self, problem):
        if problem.slot == 20:
            with open(pathlib.Path(__file__).with_name("my_steps.py"), "a") as file:
                file.write("SHARE = 0.25\\n")
            import my_steps
        return netsim.get_allocator("matched-filter").allocate(problem)
"""


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_module_edited_and_first_imported_during_a_drop_stops_the_run(own, tmp_path, jobs):
    (own / "my_late.py").write_text(LATE)
    with pytest.raises(NetsimError, match="has other code in my_steps than this run began with"):
        run(tmp_path / "out", {"allocators": [importlib.import_module("my_late").Late]}, jobs=jobs)
    assert not list(tmp_path.glob("out/users/*"))


def test_a_library_counts_by_the_version_that_is_loaded(monkeypatch):
    monkeypatch.setattr("numpy.__version__", "2.0.0+before.an.upgrade")
    assert versions.__wrapped__()["numpy"] == "2.0.0+before.an.upgrade"


def test_imports_still_work_beside_a_hook_that_asks_all_the_others(own, monkeypatch):
    class Asker:
        def find_spec(self, *question):
            answers = (finder.find_spec(*question) for finder in sys.meta_path if finder is not self)
            return next(filter(None, answers), None)

    monkeypatch.setattr(sys, "meta_path", [sys.meta_path[0], Asker(), *sys.meta_path[1:]])
    assert importlib.import_module("my_steps").SHARE == 0.5
