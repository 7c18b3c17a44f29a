"""What systems, file managers and people leave in a result folder."""

import shutil
import warnings

import pandas as pd
import pytest
from campaign_kit import contents, run

import netsim
from netsim import InputError, NetsimWarning

pytestmark = pytest.mark.filterwarnings("error::netsim.NetsimWarning")

HIDDEN = [".DS_Store", "._manifest.json", "._point0000-allocator000-drop000000.parquet", ".directory"]
FILES = ["desktop.ini", "Desktop.INI", "Thumbs.db", "THUMBS.DB", "ehthumbs_vista.db", "Icon\r", "icon\uf00d"]
FOLDERS = ["lost+found", "$RECYCLE.BIN", "System Volume Information", "@eaDir", "#recycle", "__MACOSX", ".Trashes"]


def test_what_a_system_leaves_does_not_make_a_folder_used(tmp_path):
    for name in [*HIDDEN, *FILES, "Thumbs.db:encryptable", "a.toml:Zone.Identifier"]:
        (tmp_path / name).write_text("kept")
    for name in FOLDERS:
        (tmp_path / name).mkdir()
    before = contents(tmp_path)
    assert len(run(tmp_path).users) == 8
    assert len(run(tmp_path, {"drops": 3}).users) == 12
    assert before.items() < contents(tmp_path).items()


@pytest.mark.parametrize("name", ["Icon", "icons", "desktop.ini.txt", "my thumbs.db", "_notes"])
def test_a_name_that_is_only_like_those_does(tmp_path, name):
    (tmp_path / name).touch()
    with pytest.raises(InputError, match=f"it holds {name}"):
        run(tmp_path)


def test_hidden_files_in_a_table_bother_nobody(tmp_path):
    run(tmp_path)
    for name in HIDDEN:
        (tmp_path / "users" / name).write_text("kept")
    assert len(run(tmp_path, {"drops": 3}).users) == len(pd.read_parquet(tmp_path / "users")) == 12


@pytest.mark.parametrize(
    "name",
    ["Thumbs.db", "point0000-allocator000-drop000000 (1).parquet", "point0000-allocator000-drop0000000.parquet"],
)
def test_others_are_named_and_kept_but_never_read(tmp_path, name):
    run(tmp_path)
    stray = shutil.copy(min(tmp_path.glob("users/*")), tmp_path / "users" / name)
    assert len(netsim.load(tmp_path).users) == 8
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", NetsimWarning)
        assert len(run(tmp_path, {"drops": 3}).users) == 12
    assert [name in str(warning.message) and "pandas" in str(warning.message) for warning in caught] == [True]
    assert stray.exists()
