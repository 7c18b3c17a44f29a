import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import netsim
from netsim.assembly._choose_models import KEY_OF_KIND, native_models

PACKAGE = Path(netsim.__file__).parent
TREES = {path.relative_to(PACKAGE).as_posix(): ast.parse(path.read_text("utf-8")) for path in PACKAGE.rglob("*.py")}
SHARED = {
    "_errors",
    "_imports",
    "_model",
    "_imported_names",
    "_plug_in",
    "_random",
    "_read_only",
    "_reference",
    "_registry",
    "_unshared",
}
MAY_IMPORT = {  # each only from those above it
    **dict.fromkeys(sorted(SHARED), ()),
    "allocators": (),
    "radio": (),
    "scenario": (),
    "store": (),
    "network": ("radio", "allocators"),
    "assembly": ("scenario", "network", "radio", "allocators"),
    "analysis": ("store", "scenario", "allocators"),
    "campaign": ("assembly", "scenario", "allocators", "store", "analysis"),
    "_learning": ("campaign", "scenario", "allocators", "analysis"),
    "gym": ("_learning",),
    "cli": ("campaign", "assembly", "scenario", "allocators", "analysis"),
    "__main__": ("cli",),
}


def imports(file, tree):
    """The dotted name of all that it imports, wherever the statement stands."""
    package = ".".join(["netsim", *file.split("/")[:-1]])
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def files_that_import(module):
    return {file for file, tree in TREES.items() for name in imports(file, tree) if f"{name}.".startswith(f"{module}.")}


def part_of(file):
    return file.split("/")[0].removesuffix(".py")


def test_imports_are_seen_for_types_in_functions_and_when_relative():
    tree = ast.parse("if TYPE_CHECKING:\n from netsim import scenario\ndef f():\n from ...store._rows import Rows")
    assert set(imports("radio/_deep/_a.py", tree)) == {"netsim.scenario", "netsim.store._rows.Rows"}


@pytest.mark.parametrize("part", sorted({part_of(file) for file in TREES} - {"__init__"}))
def test_imports_go_one_way(part):
    assert set(MAY_IMPORT[part]) <= set(list(MAY_IMPORT)[: list(MAY_IMPORT).index(part)])
    for file in (file for file in TREES if part_of(file) == part):
        used = {name.split(".")[1] for name in imports(file, TREES[file]) if name.startswith("netsim.")}
        assert used <= {part, "__version__", *SHARED, *MAY_IMPORT[part]}, file


def test_the_whole_package_and_the_specialised_libraries_stay_where_they_belong():
    assert {file for file, tree in TREES.items() if "netsim" in imports(file, tree)} == {"cli.py"}
    assert {file.rpartition("/")[0] for file in files_that_import("numba")} == {"allocators/_kernels"}
    assert {part_of(file) for file in files_that_import("simpy")} == {"network"}


def test_the_models_and_the_processes_never_name_the_scenario():
    for part in ("radio", "network", "allocators"):
        assert not [path for path in (PACKAGE / part).rglob("*.py") if "Scenario" in path.read_text("utf-8")]


def test_a_models_name_stands_only_in_its_table_and_among_the_keys():
    """Analysis aside, which reads names from stored results, and `netsim check`, which writes scenarios."""
    remedy = ": ask the model for a property, not the scenario for a name"
    for classes in map(native_models, KEY_OF_KIND.values()):
        home = {f"{model.__module__.removeprefix('netsim.').replace('.', '/')}.py" for model in classes.values()}
        for file, tree in TREES.items():
            named = [node.value for node in ast.walk(tree) if isinstance(node, ast.Constant) and node.value in classes]
            if part_of(file) != "analysis" and file not in ("scenario/_sections.py", "campaign/_check.py"):
                assert not set(named) - {"none"} or (file in home and len(named) == len(classes)), file + remedy


def test_every_refusal_is_used():
    refusals = {node.name for node in TREES["assembly/_refusals.py"].body if isinstance(node, ast.FunctionDef)}
    used = {node.id for tree in TREES.values() for node in ast.walk(tree) if isinstance(node, ast.Name)}
    assert not refusals - used, "list these in checked_inputs"


def test_only_the_recorder_fills_in_rows():
    def emits(tree):
        return any(isinstance(node, ast.Attribute) and node.attr.lstrip("_") == "emit" for node in ast.walk(tree))

    emitters = [file for file, tree in TREES.items() if part_of(file) in ("network", "assembly") and emits(tree)]
    assert emitters == ["network/_recorder.py"]


def test_only_packages_the_command_line_and_gym_have_public_names():
    assert sorted(path.name for path in PACKAGE.rglob("[a-z]*.py")) == ["cli.py", "gym.py"]
    assert [path for path in PACKAGE.glob("*/[a-z]*") if path.is_dir()] == []


def test_every_exported_name_loads():
    for module in (netsim, netsim.allocators, netsim.analysis, netsim.radio):
        assert all(callable(getattr(module, name)) for name in module.__all__)
