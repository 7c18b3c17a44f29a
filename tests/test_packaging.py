import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parent.parent


def test_a_built_wheel_is_complete_and_runs_outside_the_checkout(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "netsim", source / "netsim", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    files = {path.relative_to(source).as_posix() for path in (source / "netsim").rglob("*") if path.is_file()}
    subprocess.run([sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source], check=True)
    (wheel,) = tmp_path.glob("netsim_cran-*.whl")
    assert {name for name in zipfile.ZipFile(wheel).namelist() if name.startswith("netsim/")} == files
    assert "netsim/py.typed" in files

    subprocess.run([sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "-t", site, wheel], check=True)
    script = "import netsim; netsim.run({'drops': 1, 'slots': 3, 'allocators': ['zero-forcing']}, 'out'); print(netsim)"
    environment = os.environ | {"PYTHONPATH": str(site)}
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert str(site) in printed
    command = [sys.executable, "-m", "netsim", "template", "dense-urban"]
    assert "[panel]" in subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    assert len(pd.read_parquet(tmp_path / "out/user_slots")) == 3 * 560
