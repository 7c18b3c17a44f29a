import codecs
import io
import os
import re
import signal
import sys
import tomllib
from pathlib import Path

import pytest
from campaign_kit import IMPORT_PATH, PATIENCE_S, assert_same_tables, held, python, started, wait_for

import netsim
from netsim.cli import main

STUDY = """\
drops = 2
slots = 24
allocators = [{name = "zero-forcing", label = "Zéro – forcé"}]

[network]
sites = 1
users_per_cell = 4
antennas = 2

[cloud]
pf_alpha = 0.9
"""
RUN = ["run", "study.toml", "--out", "out", "--jobs", "1"]


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(STUDY, encoding="utf-8")


@pytest.fixture
def plug_ins(tmp_path, monkeypatch):
    """Entry points as an installed package has them."""
    info = tmp_path / "site" / "kit-1.2.dist-info"
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: kit\nVersion: 1.2\n")
    entries = ["cued = campaign_kit:Cued", "too-loud = campaign_kit:TooLoud", "broken = no_such:Thing"]
    (info / "entry_points.txt").write_text("\n".join(["[netsim.allocators]", *entries]))
    monkeypatch.syspath_prepend(info.parent)
    yield info.parent
    netsim._registry.forget_entry_points()


def test_a_run_shows_progress_and_ends_with_the_summary(capsys):
    assert main([*RUN, "--set", "sweep.backhaul.latency_ms=[0,1]", "--set", "allocator.streams=1"]) == 0
    shown = capsys.readouterr()
    assert shown.out.count("Zéro – forcé") == 2
    assert all(word in shown.out for word in ("utility", "10th", "sum rate", "decision", os.path.abspath("out")))
    assert "4/4 drops" in shown.err
    assert netsim.load("out").slots["scheduled_users"].max() == 1


def test_a_warning_is_one_plain_line(capsys):
    assert main([*RUN, "--quiet", "--set", "warmup_slots=0"]) == 0
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("netsim: warning: warmup_slots = 0 is too short")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "missing.toml"], "cannot read missing.toml"),
        (["run", "--set", "backhaul.latency=1"], "Did you mean 'latency_ms'"),
        (["run", "--set", "drops"], "should be key=value"),
        (["run", "--set", "allocators=fp"], "no allocator named 'fp'"),
        (["run", "--jobs", "-1"], "jobs = -1"),
        (["run", "--out", "."], "is not empty"),
        (["run", "--out", ""], "should be the path of a folder"),
        (["report", "nowhere"], "not a result folder"),
        (["check", "zero-forcin"], "Did you mean 'zero-forcing'"),
        (["check", "zero-forcing", "--set", "stream=1"], "no option 'stream'"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(capsys, arguments, message):
    assert main(arguments) == 2
    shown = capsys.readouterr()
    (line,) = shown.err.splitlines()
    assert line.startswith("netsim: error: ")
    assert message in line
    assert (shown.out, os.listdir()) == ("", ["study.toml"])


@pytest.mark.parametrize(
    "saved",
    [
        codecs.BOM_UTF8 + STUDY.encode(),
        STUDY.replace("\n", "\r\n").encode("utf-16"),
        STUDY.replace("\n", "\r\n").encode("cp1252"),
    ],
    ids=["byte-order mark", "UTF-16", "code page"],
)
def test_a_file_as_windows_saves_it_gives_the_same_run(tmp_path, saved):
    (tmp_path / "windows.toml").write_bytes(saved)
    assert main(RUN) == main(["run", "windows.toml", "--out", "windows", "--jobs", "1"]) == 0
    assert_same_tables(netsim.load("windows"), netsim.load("out"))


def test_paths_in_a_file_are_relative_to_it(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "elsewhere" / "sites.csv").write_text("x_m,y_m\n0,0\n700,0\n")
    (tmp_path / "elsewhere" / "a.toml").write_text(STUDY.replace("sites = 1", 'sites_file = "sites.csv"'), "utf-8")
    assert main(["run", "elsewhere/a.toml", "--out", "out", "--jobs", "1"]) == 0
    assert set(netsim.load("out").base_stations["x_m"]) == {0, 700}


def test_a_failed_drop_sets_the_status_and_its_advice_works(capsys, tmp_path, plug_ins):
    (tmp_path / "raise").write_text("1")
    command = [*RUN, "--set", "allocators=[{name='cued', cues='.'}]"]
    assert main(command) == 1
    advice = capsys.readouterr().err.partition("repeat the command with ")[2].partition(" (in Python")[0]
    (tmp_path / "raise").unlink()
    assert main([*command, "--set", "drops=5", *advice.split()]) == 0
    assert set(netsim.load("out").users["drop"]) == {0, 1}


def test_report_writes_a_page(capsys, tmp_path):
    main(RUN)
    capsys.readouterr()
    assert main(["report", "out"]) == 0
    assert capsys.readouterr().out.strip().endswith("report.html")
    assert "Zéro – forcé" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert main(RUN) == 0


def test_allocators_lists_options_and_a_broken_plug_in_beside_the_rest(capsys, plug_ins):
    assert main(["allocators"]) == 0
    shown = capsys.readouterr().out
    assert "broken  (kit 1.2)\n    unusable: " in shown
    assert all(text in shown for text in ("cues (required)", "fp-hungarian  (netsim-cran", "iterations = 15"))


def test_check_passes_a_sound_allocator_and_fails_an_unsound_one(capsys, plug_ins):
    assert main(["check", "fp-hungarian", "--set", "iterations=2"]) == 0
    assert "FAIL" not in capsys.readouterr().out
    assert main(["check", "too-loud"]) == 1
    assert re.search(r"FAIL  an ordinary problem: .*power", capsys.readouterr().out)


def test_the_template_is_a_scenario_with_the_defaults(capsys):
    assert main(["template"]) == 0
    assert netsim.Scenario(**tomllib.loads(capsys.readouterr().out)).model_dump() == netsim.Scenario().model_dump()


@pytest.mark.parametrize("name", ["paper", "dense-urban", "cell-free", "cell_free"])
def test_a_named_template_is_the_scenario_of_the_studies(name, capsys):
    assert main(["template", name]) == 0
    kept = Path(__file__).parents[1] / "scenarios" / f"{name.replace('-', '_')}.toml"
    assert capsys.readouterr().out == kept.read_text("ascii")  # so that no console or shell garbles it


@pytest.mark.parametrize("name", ["urban", "", "../_starts/paper"])
def test_an_unknown_template_is_refused_with_the_choices(name, capsys):
    assert main(["template", name]) == 2
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "cell-free, dense-urban, paper" in printed.err


def test_a_console_without_unicode_does_not_stop_a_run(monkeypatch):
    consoles = {name: io.TextIOWrapper(io.BytesIO(), "ascii") for name in ("stdout", "stderr")}
    for name, console in consoles.items():
        monkeypatch.setattr(sys, name, console)
    assert main(RUN) == 0
    assert b"Z\\xe9ro" in consoles["stdout"].buffer.getvalue()
    assert b"100%|###" in consoles["stderr"].buffer.getvalue()


def test_closed_pipes_do_not_stop_a_run_that_also_says_when_it_compiles(tmp_path):
    with started("-m", "netsim", *RUN, cwd=tmp_path, env={"NUMBA_CACHE_DIR": str(tmp_path / "cache")}) as process:
        process.stdout.close()
        assert any("Compiling" in line for line in process.stderr)
        process.stderr.close()
        assert process.wait(PATIENCE_S) == 0
    assert len(netsim.load("out").users) == 8


@pytest.mark.skipif(os.name != "posix", reason="signals a process group")
def test_ctrl_c_ends_with_advice_and_no_traceback(tmp_path, plug_ins):
    (tmp_path / "crawl").touch()
    arguments = ["run", "study.toml", "--jobs", "2", "--set", "allocators=[{name='cued', cues='.'}]"]
    path = os.pathsep.join([str(plug_ins), IMPORT_PATH])
    with started("-m", "netsim", *arguments, cwd=tmp_path, env={"PYTHONPATH": path}) as process:
        wait_for(lambda: held(tmp_path), process)
        os.killpg(process.pid, signal.SIGINT)
        _, notes = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 130
    assert "Traceback" not in notes
    assert notes.splitlines()[-1].startswith("netsim: stopped. Finished drops are kept")


def test_help_imports_nothing_heavy(tmp_path):
    ended = python("-X", "importtime", "-m", "netsim", "--help", cwd=tmp_path)
    assert "allocators" in ended.stdout
    assert not any(name in ended.stderr for name in ("numpy", "pydantic", "pyarrow"))
