import numpy as np
import pytest
from radio_cases import written

from netsim.cli import main

SMALL = ["--set=slots=3", "--set=drops=2", "--set=network.users_per_cell=2", "--set=allocators=matched-filter"]


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        return main(["run", *SMALL, *arguments]), *capsys.readouterr()

    return run


def contents(folder):
    return {path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes()) for path in folder.rglob("*")}


def test_it_says_what_was_read_and_writes_nothing(command, tmp_path):
    rows = ["0,0,0,30,P,3", "0,0,180,,P,3", "1200,500,,45,P,3", "0,900,,,P,20"]
    written(tmp_path / "sites.csv", "X,Y,azimuth,height,owner,band", *rows)
    before = contents(tmp_path)
    status, out, err = command("--dry-run", "--set=network.sites_file=sites.csv", "--set=sweep.seed=[1,2,3]")
    assert (status, contents(tmp_path)) == (0, before)
    for part in [
        "2 sites, 3 BSs (2 sectors), 6 users",
        "3 of 4 rows",
        "1,200 m east to west by 500 m north to south",
        "'X' as x_m, 'Y' as y_m, 'azimuth' as azimuth_deg, 'height' as height_m, 'band' as the carrier",
        "columns ignored: 'owner'",
        "height_m: 30 to 45; empty in 1 row",
        "taken as metres",
        "6 to run, 0 already there",
        "memory:  about 3",
        "disk:    about 0.1",
    ]:
        assert part in out
    assert "2 carriers" in err


def test_a_real_run_gives_the_note_too_unless_it_is_quiet(command, tmp_path):
    written(tmp_path / "sites.csv", "X,Y", "0,0")
    assert "taken as metres" in command("--jobs=1", "--set=network.sites_file=sites.csv")[2]
    assert "taken as metres" not in command("--jobs=1", "--set=network.sites_file=sites.csv", "--quiet")[2]


def test_it_holds_a_study_against_its_folder_and_leaves_that_alone(command, tmp_path):
    assert command("--out=out", "--jobs=1")[0] == 0
    before = contents(tmp_path)
    assert "3 to run, 2 already there" in command("--out=out", "--dry-run", "--set=drops=5")[1]
    status, _, err = command("--out=out", "--dry-run", "--set=seed=1")
    assert (status, "seed was 0, now 1" in err, contents(tmp_path)) == (2, True, before)


def test_it_shows_each_network_of_a_sweep_and_a_channel_file(command, tmp_path):
    out = command("--dry-run", "--set=sweep.network.sites=[1,7]", "--set=sweep.seed=[1,2]")[1]
    assert [line for line in out.splitlines() if line.startswith("At")] == [
        f"At network.sites = {sites}, seed = 1:" for sites in (1, 7)
    ]
    np.save(tmp_path / "h.npy", np.full((1, 1, 2, 5, 8), 1e-6j))
    assert "bs: 2, user: 5, antenna: 8" in command("--dry-run", "--set=channel.file=h.npy")[1]


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("--set=allocator.depth=1", "depth"),
        ("--set=network.sites_file=none.csv", "cannot read"),
        ("--set=sweep.backhaul.latency_ms=[1,-1]", "latency_ms = -1"),
        ("--out=.", "is not empty"),
        ("--out=taken/out", "cannot use"),
        ("--jobs=0", "jobs = 0"),
    ],
)
def test_it_refuses_what_a_run_would(command, tmp_path, argument, cause):
    written(tmp_path / "taken", "")
    for dry in (["--dry-run"], []):
        status, _, err = command(argument, *dry)
        assert (status, cause in err) == (2, True)


def test_it_tells_subbands_from_bands_and_the_offered_load(command):
    out = command("--dry-run", "--set=radio.subbands=13")[1]
    assert ("1 band of 13 subbands" in out, "load:" in out) == (True, False)
    out = command("--dry-run", "--set=traffic.model=ftp3", "--set=sweep.traffic.arrivals_per_s=[1,5]")[1]
    assert "about 8 to 40 Mbit/s offered to a cell" in out  # 2 users, and files of 4 Mbit
    model = '{name = "periodic", period_ms = 1, frame_kb = 1, size_spread = 0, jitter_ms = 0}'
    assert "about 16 Mbit/s" in command("--dry-run", f"--set=traffic.model={model}")[1]
